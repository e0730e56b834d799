import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { loadRules } from "../../services/host/test-grid/injection.js";
import { TestGrid } from "../support/grid.js";
import { createJob, envelope, JOB, JOB_FACTORY, jobKey, post, send } from "../support/raw-soap.js";
import { scratchFolder } from "../support/scratch.js";

const RULES = `
- { operation: createManagedJob, at: site1, action: drop, times: 1 }
- { operation: getVersion, action: fault, skip: 1, times: 1, code: forbidden, message: <not today> }
- { operation: listNodes, action: stall, for: 1s }
- { operation: SetTerminationTime, service: ManagedExecutableJobService, action: stall }
- { operation: holdPart, action: fault }
`;

const grid = new TestGrid();
const recorded = (name: string) => readFileSync(join(grid.folder, "tape", name), "utf8");
const index = () => JSON.parse(`[${recorded("index.jsonl").trim().replaceAll("\n", ",")}]`);
const TRUE = createJob("<d:executable>/bin/true</d:executable>", "<gram:JobID>uuid:once</gram:JobID>");

beforeAll(async () => {
  const [rules, tape] = [join(grid.folder, "rules.yaml"), join(grid.folder, "tape")];
  writeFileSync(rules, RULES);
  await grid.up("--port", "0", "--sites", "1", "--inject", rules, "--record", tape);
});
afterAll(() => grid.remove());

test("a dropped reply leaves the work done, and a repeat finds it", async () => {
  await expect(send(grid, JOB_FACTORY, envelope(TRUE))).rejects.toThrow("socket hang up");
  const jobs = await (await grid.at("site1")).jobs();
  expect(jobs.map(({ key }) => key)).toEqual([(await post(grid, JOB_FACTORY, envelope(TRUE))).value("ResourceID")]);
  expect(index()[0]).toMatchObject({ name: "00001-site1-createManagedJob", injected: "drop", outcome: "dropped" });
});

test("a fault comes on its turn only, and each exchange is saved as it was sent", async () => {
  const request = envelope('<getVersion xmlns="http://axis.apache.org"/><!-- é -->');
  const ask = () => post(grid, "Version", request, { headers: { "User-Agent": "Axis/1.4" } });
  const replies = [await ask(), await ask(), await ask()];
  expect(replies.map(({ fault }) => fault)).toEqual([
    undefined,
    { type: "bf:BaseFault", code: "forbidden", message: "<not today>" },
    undefined,
  ]);
  const { name, ...line } = index().at(-2);
  expect(line).toMatchObject({ subject: grid.summary.users.user1.subject, headers: { "user-agent": "Axis/1.4" } });
  expect([recorded(`${name}.request.xml`), recorded(`${name}.reply.xml`)]).toEqual([request, replies[1]!.body]);
  expect(statSync(join(grid.folder, "tape", `${name}.request.xml`)).mode & 0o777).toBe(0o600);
});

test("a request that is not SOAP is saved too", async () => {
  await send(grid, JOB, "<a>");
  expect(recorded(`${index().at(-1).name}.request.xml`)).toBe("<a>");
});

test("one that is refused unread has only its reply saved, which is in the dialect of its action", async () => {
  const headers = { SOAPAction: '"http://www.globus.org/namespaces/2008/03/gram/job/terminate"' };
  const { detail, body } = await post(grid, JOB, "unread", { as: null, headers });
  expect([detail?.namespace, recorded(`${index().at(-1).name}.reply.xml`)]).toEqual([
    "http://docs.oasis-open.org/wsrf/bf-2",
    body,
  ]);
  expect(() => recorded(`${index().at(-1).name}.request.xml`)).toThrow("ENOENT");
});

test("what the members say to each other is neither saved nor spoilt", async () => {
  const job = await (await grid.at("dispatcher", "user2")).submit({ executable: "/bin/true" });
  expect((await job.wait()).state).toBe("Done");
  expect(index().filter((line: { onBehalfOf?: string }) => line.onBehalfOf)).toEqual([]);
});

test("a stall ends after its time, or else when the grid stops", async () => {
  const key = (await post(grid, JOB_FACTORY, envelope(TRUE))).value("ResourceID")!;
  const time = "<rl:RequestedTerminationTime>2100-01-01T00:00:00Z</rl:RequestedTerminationTime>";
  const endless = send(grid, JOB, envelope(`<rl:SetTerminationTime>${time}</rl:SetTerminationTime>`, jobKey(key)));
  const outcome = endless.catch((error: Error) => error.message);
  expect((await send(grid, JOB_FACTORY, envelope("<g:listNodes/>"))).status).toBe(200);
  expect(index().at(-1)).toMatchObject({ operation: "listNodes", injected: "stall", outcome: "done" });
  expect([(await grid.stop("up")).code, await outcome]).toEqual([0, "socket hang up"]);
});

test.each([
  ["operation: Destroy", "line 1: write a list of rules"],
  ["- { operation: destroy, action: drop }", 'line 1: 0.operation: there is no operation "destroy"'],
  ["- operation: Destroy\n  action: explode", "line 2: 0.action: write one of fault, stall, drop"],
  ["- { operation: Destroy, action: drop, at: site9 }", 'there is no member "site9"'],
  ["- { operation: Destroy, action: drop, service: Version }", "it has no operation Destroy"],
  ["- { operation: Destroy, action: drop, for: 1s }", "it goes only with action: stall"],
])("the rules %j are refused", async (text, problem) => {
  const path = join(scratchFolder(), "rules.yaml");
  writeFileSync(path, text);
  await expect(loadRules(path, ["site1"])).rejects.toThrow(problem);
});
