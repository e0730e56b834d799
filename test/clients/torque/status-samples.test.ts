import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { jobAttributes } from "../../../clients/torque/status/job-attributes.js";
import { jobTable } from "../../../clients/torque/status/job-tables.js";
import { nodeRecord } from "../../../clients/torque/status/nodes.js";
import { queueLimitsTable } from "../../../clients/torque/status/queue-tables.js";
import { fullRecord } from "../../../clients/torque/status/record.js";
import { xmlDocument } from "../../../clients/torque/status/xml.js";
import { parseSeconds } from "../../../wsdl/torque/units.js";
import type { JobView, StateLetter } from "../../../wsdl/torque/views.js";
import { hasSharedData, sharedData } from "../../support/shared.js";
import { jobView, NO_JOBS, nodeView, queueView } from "./status-views.js";

const sample = (name: string) => readFileSync(sharedData("torque", name), "utf8");
const linesOf = (name: string) => sample(name).split("\n").slice(0, -1);
const recordsOf = (name: string) => sample(name).trimEnd().split("\n\n");

/** The attributes of a record, with their continuation lines joined. */
function attributesIn(record: string) {
  const pairs = record.replaceAll("\n\t", "").matchAll(/^ +(\S+) = (.*)$/gm);
  return Object.fromEntries(Array.from(pairs, ([, name, value]) => [name!, value!]));
}

/** A view of the job that TORQUE described so. */
function jobWith(it: Record<string, string>, timeOf: (text: string) => number): JobView {
  const time = (name: string) => (it[name] ? timeOf(it[name]) : undefined);
  const resources = Object.entries(it).filter(([name]) => name.startsWith("Resource_List."));
  const [node, slot] = it.exec_host?.split("/") ?? [];
  return jobView({
    ...{ name: it.Job_Name, user: it.Job_Owner!.split("@")[0], group: it.egroup, project: it.Account_Name },
    ...{ state: it.job_state as StateLetter, queue: it.queue, commandLine: it.submit_args, shell: it.Shell_Path_List },
    ...{ submittedAt: time("ctime"), modifiedAt: time("mtime"), eligibleAt: time("etime") },
    ...{ startedAt: time("start_time"), startCount: Number(it.start_count ?? 0) },
    ...{ outputPath: it.Output_Path!.split(":")[1], errorPath: it.Error_Path!.split(":")[1] },
    resources: Object.fromEntries(resources.map(([name, value]) => [name.split(".")[1]!, value])),
    variables: Object.fromEntries(it.Variable_List!.split(",").map((pair) => pair.split("="))),
    slots: node ? [{ node, processors: [Number(slot)], gpus: [] }] : [],
    used: node
      ? {
          cpuTime: parseSeconds(it["resources_used.cput"]!),
          wallTime: parseSeconds(it["resources_used.walltime"]!),
          memory: parseInt(it["resources_used.mem"]!),
          virtualMemory: parseInt(it["resources_used.vmem"]!),
          session: Number(it.session_id),
        }
      : undefined,
  });
}

describe.skipIf(!hasSharedData)("the output of real sites is rebuilt to the character", () => {
  test("qstat", () => {
    const [heading, ...rest] = linesOf("qstat.txt");
    const jobs = rest.slice(1).map((row) => {
      const [id, name, user, time, state, queue] = row.split(/ +/);
      // The sample has lost the last digit of its hundreds of hours.
      const used = time === "0" ? undefined : { cpuTime: parseSeconds(`${time}0`), wallTime: 0 };
      return jobView({ id, name, user, used, queue, state: state as StateLetter });
    });
    // TORQUE has spelt it in capitals since version 4.
    expect(jobTable(jobs)).toEqual([heading!.replace("id", "ID"), ...rest]);
  });

  test("qstat -q", () => {
    const lines = linesOf("qstat-q.txt");
    const queues = lines.slice(5, -2).map((row) => {
      const [name, , cput, walltime, , running, queued, , enabled] = row.split(/ +/);
      const most = cput === "--" ? undefined : { cput: `${cput}0`, walltime: `${walltime}0` };
      const counts = { ...NO_JOBS, R: Number(running), Q: Number(queued) };
      return queueView({ name, most: most ?? {}, counts, enabled: enabled === "E" });
    });
    expect(queueLimitsTable(lines[1]!.replace("server: ", ""), queues)).toEqual(lines);
  });

  test("qstat -f breaks its lines at the same places", () => {
    const records = recordsOf("qstat-f-2014.txt");
    const rebuilt = records.map((it) => fullRecord(it.split("\n")[0]!, attributesIn(it), { wrap: true }).join("\n"));
    expect(rebuilt).toEqual(records.map((record) => `${record}\n`));
  });

  test("qstat -f has the same attributes in the same order, but for those of TORQUE's inner workings", () => {
    const absent = /^(Checkpoint|exec_port|hashname|queue_rank|fault_tolerant|job_radix)$/;
    // There the owner's host is a short name, and the time left is from a later moment than the time used.
    const different = /^(Job_Owner|Walltime.Remaining|stime)$/;
    const comparable = (attributes: Record<string, string>) =>
      Object.entries(attributes).filter(([name]) => !absent.test(name) && !different.test(name));
    for (const real of recordsOf("qstat-f-2014.txt").map(attributesIn)) {
      const ours = jobAttributes(jobWith(real, Date.parse), { name: real.server!, host: real.submit_host! });
      expect(comparable(attributesIn(fullRecord("", ours, { wrap: true }).join("\n")))).toEqual(comparable(real));
    }
  });

  test("qstat -x", () => {
    const text = sample("qstat-x.xml").trim();
    const flat = text.replace(/<(Resource_List|Walltime)>(.*?)<\/\1>/g, (_, group, inner: string) =>
      inner.replace(/<(\w+)>/g, `<${group}.$1>`),
    );
    const real = Object.fromEntries(Array.from(flat.matchAll(/<([\w.]+)>([^<]+)/g), ([, name, it]) => [name!, it!]));
    expect(xmlDocument("Job", [real])).toBe(text);

    const job = jobWith(real, (seconds) => Number(seconds) * 1000);
    const ours = jobAttributes(job, { name: real.server!, host: real.Job_Owner!.split("@")[1]! });
    const shared = Object.keys(real).filter((name) => ours[name] !== undefined);
    expect(shared).toHaveLength(Object.keys(real).length - ["id", "checkpoint", "remaining", "tolerant"].length);
    const only = (attributes: typeof ours) => Object.fromEntries(shared.map((name) => [name, attributes[name]]));
    expect(xmlDocument("Job", [only(ours)])).toBe(xmlDocument("Job", [only(real)]));
  });

  test("pbsnodes -a, but for what a node's own daemon reports", () => {
    const withoutStatus = (lines: string[]) => lines.filter((line) => !line.startsWith("     status = "));
    for (const record of recordsOf("pbsnodes-a-2012.txt")) {
      const [lines, real] = [record.split("\n"), attributesIn(record)];
      const jobs = (real.jobs?.split(", ") ?? []).map((it) => ({ slot: parseInt(it), id: it.split("/")[1]! }));
      const node = nodeView({
        ...{ name: lines[0], processors: Number(real.np), properties: real.properties!.split(",") },
        ...{ jobs, busyProcessors: jobs.length, state: real.state!.includes("offline") ? "drained" : "up" },
      });
      expect(withoutStatus(nodeRecord(node))).toEqual(withoutStatus([...lines, ""]));
    }
  });
});
