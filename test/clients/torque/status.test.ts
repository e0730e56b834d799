import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { withWholeArrays } from "../../../clients/torque/status/arrays.js";
import { queuesBehind } from "../../../clients/torque/status/destinations.js";
import { jobAttributes } from "../../../clients/torque/status/job-attributes.js";
import { jobTable, wideJobTable } from "../../../clients/torque/status/job-tables.js";
import { NODE_FILTERS, nodeRow } from "../../../clients/torque/status/nodes.js";
import { queueCountsTable, serverTable } from "../../../clients/torque/status/queue-tables.js";
import { fullRecord } from "../../../clients/torque/status/record.js";
import { queueAttributes } from "../../../clients/torque/status/site-attributes.js";
import { traceLines } from "../../../clients/torque/status/trace.js";
import { xmlDocument } from "../../../clients/torque/status/xml.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import type { JobView, StateLetter } from "../../../wsdl/torque/views.js";
import { withoutForbiddenCharacters } from "../../../wsdl/xml/characters.js";
import { childElements, textOf } from "../../../wsdl/xml/element.js";
import { parseXml } from "../../../wsdl/xml/parse.js";
import { jobView, nodeView, queueView, siteView, SUBMITTED } from "./status-views.js";

const site = siteView();
const full = (job: JobView, wrap = true) => fullRecord(`Job Id: ${job.id}`, jobAttributes(job, site), { wrap });
const running = jobView({
  ...{ state: "R", startedAt: SUBMITTED + MINUTE, startCount: 1, nodeCount: 2, processors: 3 },
  resources: { nodect: "2", mem: "4gb", walltime: "01:00:00" },
  slots: [
    { node: "node1", processors: [0, 1], gpus: [1] },
    { node: "node2", processors: [3], gpus: [] },
  ],
  used: { wallTime: 10 * MINUTE, cpuTime: 25 * MINUTE, session: 4194303 },
});
const awkward = ["\n", "\r", "\t", "\0", "\x1b", "\x85", "\u2028", "\ud800", "\uffff", ",", "<&]]>", "𝄞", " "];
const anyText = fc.string({
  unit: fc.constantFrom(...awkward, "Job Id: 9", "    job_state = C", "x".repeat(30)),
  minLength: 1,
});

describe("qstat -f and -x", () => {
  test("a running job has its places, times and use", () => {
    expect(full(running)).toEqual(
      expect.arrayContaining([
        "    Job_Owner = ada@head",
        "    ctime = Sun Jun  6 21:22:15 2010",
        "    exec_host = node1/0+node1/1+node2/3",
        "    exec_gpus = node1-gpu/1",
        "    start_time = Sun Jun  6 21:23:15 2010",
        "    stime = Sun Jun  6 21:23:15 2010",
        "    resources_used.cput = 00:25:00",
        "    Walltime.Remaining = 3000",
      ]),
    );
  });

  test("an exit status of 0 is shown, and a comma in a variable is told from those between them", () => {
    const lines = full(jobView({ state: "C", exitStatus: 0, variables: { A: "1,2", B: "" } }));
    expect(lines).toEqual(expect.arrayContaining(["    exit_status = 0", "    Variable_List = A=1\\,2,B="]));
  });

  test("no text of a user's passes for a line of ours, and breaking lines loses nothing", () => {
    fc.assert(
      fc.property(anyText, (text) => {
        const job = jobView({ name: text, comment: text, variables: { [text]: text }, resources: { x: text } });
        const [broken, whole] = [full(job), full(job, false)];
        expect(broken.join("\n").replaceAll("\n\t", "")).toBe(whole.join("\n"));
        expect(whole.join("")).not.toMatch(/[\p{Cc}\u2028]/u);
        expect(whole.filter((line) => /Job Id:|job_state =/.test(line))).toEqual([whole[0], "    job_state = Q"]);
      }),
    );
  });

  test("XML is one line that carries any text, also as a resource's name", () => {
    fc.assert(
      fc.property(anyText, (text) => {
        const xml = xmlDocument("Job", [jobAttributes(jobView({ name: text, resources: { [text]: "1" } }), site)]);
        const [name] = childElements(childElements(parseXml(xml))[0]!);
        expect(textOf(name!)).toBe(withoutForbiddenCharacters(text));
        expect(xml).not.toMatch(/\p{Cc}/u);
      }),
    );
  });
});

describe("tables of jobs", () => {
  test("a row has six words whatever the job is called, and starts with a prefix of its id", () => {
    fc.assert(
      fc.property(anyText, (name) => {
        const job = jobView({ name, id: "123456[789].a-site-with-a-long-name" });
        const words = jobTable([job])[2]!.trim().split(/\s+/);
        expect(words).toEqual([job.id.slice(0, 26), expect.any(String), "ada", "0", "Q", "batch"]);
      }),
    );
  });

  test("a long name keeps its end, and no jobs give no heading", () => {
    expect(jobTable([jobView({ name: "parsl.local.block-0.1700000001" })])[2]).toContain(" ...-0.1700000001 ada");
    expect(jobTable([])).toEqual([]);
  });

  test("-a with nodes and comments", () => {
    const jobs = [running, jobView({ id: "13.site1", comment: "no node\nis free" })];
    expect(wideJobTable("site1", jobs, { nodes: true, comments: true, wrap: true }).slice(4)).toEqual([
      "----------------------- ----------- -------- ---------------- ------ ----- ------ --------- --------- - ---------",
      "12.site1                ada         batch    render           4194303     2      3       4gb  01:00:00 R  00:10:00",
      "   node1/0+node1/1+node2/3",
      "    -- ",
      "13.site1                ada         batch    render              --      1      1       --   01:00:00 Q       -- ",
      "    -- ",
      "   no node\\x0ais free",
    ]);
  });

  test("many nodes are broken before a plus, but not with -1", () => {
    const job = jobView({ slots: [{ node: "node1", processors: [...Array(12).keys()], gpus: [] }] });
    const lines = (wrap: boolean) => wideJobTable("site1", [job], { nodes: true, comments: false, wrap }).slice(5);
    expect(lines(true).slice(2)).toEqual(["   +node1/9+node1/10+node1/11"]);
    expect(lines(false)).toEqual([expect.stringMatching(/^12\.site1 .* {3}node1\/0(\+node1\/\d+){11}$/)]);
  });
});

describe("an array as a whole", () => {
  const member = (index: number, more: Partial<JobView>) =>
    jobView({ id: `7[${index}].site1`, array: { id: "7[].site1", name: "sweep", index, slotLimit: 2 }, ...more });

  test.each(Object.entries({ CRH: "R", CHQ: "Q", CH: "H", CC: "C" }))("of members in %s is in %s", (states, state) => {
    const members = states.split("").map((it, index) => member(index, { state: it as StateLetter }));
    expect(withWholeArrays([...members, running])).toMatchObject([{ id: "7[].site1", name: "sweep", state }, running]);
  });

  test("succeeds only if all its members did, and shows nothing that is one member's", () => {
    const ended = (index: number, exitStatus: number) =>
      member(index, { ...running, id: "", state: "C", exitStatus, variables: { PBS_ARRAYID: `${index}`, A: "1" } });
    const [array] = withWholeArrays([ended(0, 0), ended(1, 3), ended(2, 0), ended(7, 0)]);
    expect(jobAttributes(array!, site)).toMatchObject({
      ...{ exit_status: 3, job_array_request: "0-2,7%2", Variable_List: "A=1" },
      ...{ exec_host: undefined, job_array_id: undefined, session_id: undefined },
      ...{ "resources_used.cput": "01:40:00", "resources_used.walltime": "00:10:00" },
    });
  });
});

describe("queues and sites", () => {
  const counts = { Q: 1, H: 2, W: 3, R: 4, S: 1, E: 6, C: 123456 };
  const queues = [queueView({ counts, maxRunning: 8 }), queueView({ name: "in", routesTo: ["batch"], started: false })];

  test("-Q and -B count by state, and cut no number", () => {
    expect(queueCountsTable(queues)).toEqual([
      "Queue              Max    Tot   Ena   Str   Que   Run   Hld   Wat   Trn   Ext T   Cpt",
      "----------------   ---   ----    --    --   ---   ---   ---   ---   ---   --- -   ---",
      "batch                8 123473   yes   yes     1     5     2     3     0     6 E 123456",
      "in                   0      0   yes    no     0     0     0     0     0     0 R     0",
    ]);
    expect(serverTable([siteView({ queues: [queueView({ counts: { ...counts, C: 7 } })] })])).toEqual([
      "Server             Max   Tot   Que   Run   Hld   Wat   Trn   Ext   Com Status    ",
      "----------------   ---   ---   ---   ---   ---   ---   ---   ---   --- ----------",
      "site1                0    24     1     5     2     3     0     6     7 Active    ",
    ]);
  });

  test("-Q -f shows limits and who may submit", () => {
    const attributes = queueAttributes(queueView({ most: { walltime: "02:00:00" }, users: ["ada", "bob"] }));
    expect(fullRecord("Queue: batch", attributes, { wrap: false }).slice(4)).toEqual([
      ...["    acl_user_enable = True", "    acl_users = ada,bob", "    resources_max.walltime = 02:00:00"],
      ...["    enabled = True", "    started = True", ""],
    ]);
  });

  test("a routing queue stands for all that it leads to, even in a circle", () => {
    const outer = queueView({ name: "outer", routesTo: ["in", "outer"] });
    expect([...queuesBehind(outer, siteView({ queues: [outer, ...queues] }))]).toEqual(["outer", "in", "batch"]);
  });
});

test("a node that is offline and full says both, with its note on the same line", () => {
  const node = nodeView({ state: "drained", busyProcessors: 2, note: "new\ndisk" });
  expect(nodeRow(node, { withNote: true })).toBe("node1                offline,job-exclusive      new\\x0adisk");
  const words = [...NODE_FILTERS].filter(([, matches]) => matches(node)).map(([word]) => word);
  expect(words).toEqual(["all", "offline", "active", "job-exclusive"]);
});

test("tracejob breaks a text between words, under its own start", () => {
  const events = [{ time: SUBMITTED, log: "accounting", text: "user=ada group=lab queue=batch" } as const];
  expect(traceLines({ id: "12.site1", events }, 50)).toEqual([
    ...["", "Job: 12.site1", ""],
    "06/06/2010 21:22:15  A    user=ada group=lab",
    "                          queue=batch",
  ]);
});
