import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { RemoteGrid } from "../../clients/library/remote-grid.js";
import { NoAnswer, Transport } from "../../clients/library/transport.js";
import { loadCredential } from "../../security/credentials.js";
import { freePorts } from "../../services/host/test-grid/ports.js";
import type { PartOrder } from "../../wsdl/model/agent.js";
import type { Refusal } from "../../wsdl/model/errors.js";
import { HOUR, MINUTE } from "../../wsdl/model/time.js";
import { gridForFile, shell, type UserName } from "../support/grid.js";

const grid = gridForFile("--sites 1 --nodes 1 --cpus 2");
const transports = new Map<string, Transport>();
afterAll(() => transports.forEach((transport) => transport.close()));

/** `caller` is a user or a service, or like `dispatcher for user1`. */
async function client(caller: string, url: string) {
  const [name = "", user] = caller.split(" for ");
  const host = { cert: join(grid.folder, name, "hostcert.pem"), key: join(grid.folder, name, "hostkey.pem") };
  const files = name in grid.summary.users ? grid.summary.users[name as UserName] : host;
  const transport = transports.get(name) ?? new Transport(await loadCredential(files), grid.summary.certDir);
  transports.set(name, transport);
  return new RemoteGrid({ transport, onBehalfOf: user && `/O=gridslot/CN=${user}` }, url);
}

const order = (partId: string): PartOrder => ({
  ...{ partId, description: shell("true", { wallTime: MINUTE }), start: Date.now() + HOUR },
  booking: { shares: [{ node: "node1", processors: 1 }], duration: 2 * MINUTE, maxCost: 0, commitTimeout: MINUTE },
});

const CALLS = {
  forecast: (at) => at.forecast(),
  access: (at) => at.access({}),
  holdPart: (at) => at.holdPart(order("p")),
  commitPart: (at) =>
    at
      .holdPart(order("q"))
      .then(ignore, ignore)
      .then(() => at.commitPart("q", false)),
  releasePart: (at) => at.releasePart("none", false),
  sites: (at) => at.sites(),
  // Its URL is that of a listed site, so the registry is reached and registers nothing.
  registerSite: (at) => at.registerSite("site1", grid.urlOf("site1")),
  removeSite: (at) => at.removeSite("none"),
  budgets: (at) => at.budgets(),
  setBudget: (at) => at.setBudget({ name: "lab", amount: 1 }),
  removeBudget: (at) => at.removeBudget("lab"),
  jobs: (at) => at.jobs(),
} satisfies Record<string, (at: RemoteGrid) => Promise<unknown>>;

function ignore() {}

async function outcome(call: keyof typeof CALLS, caller: string, endpoint: string) {
  const answer: Promise<unknown> = CALLS[call](await client(caller, grid.urlOf(endpoint)));
  return answer.then(
    () => "yes",
    ({ kind }: Refusal) => (kind === "forbidden" ? "no" : kind),
  );
}

async function outcomes(call: keyof typeof CALLS, callers: string[], endpoint: string) {
  const seen = [];
  for (const caller of callers) seen.push(await outcome(call, caller, endpoint));
  return seen.join(" ");
}

test.each([
  ["forecast", "no yes yes yes yes no"],
  ["access", "no no no no yes no"],
  ["holdPart", "no no no no yes no"],
  ["commitPart", "no no no no yes no"],
  ["releasePart", "no no no no yes no"],
] as const)("who may call %s at a site", async (call, expected) => {
  const callers = ["unmapped", "user1", "admin", "dispatcher", "dispatcher for user1", "user2 for user1"];
  expect(await outcomes(call, callers, "site1")).toBe(expected);
  expect(await outcome(call, "admin", "dispatcher")).toBe("unsupported");
});

test.each([
  ["sites", "no yes yes no"],
  ["registerSite", "no no no yes"],
  ["removeSite", "no no unknown unknown"],
  ["budgets", "no yes yes no"],
  ["setBudget", "no no yes no"],
  ["removeBudget", "no no yes no"],
] as const)("who may call %s at the dispatcher", async (call, expected) => {
  expect(await outcomes(call, ["unmapped", "user1", "admin", "site1"], "dispatcher")).toBe(expected);
  expect(await outcome(call, "admin", "site1")).toBe("unsupported");
});

test("a subject that may register a site is no user", async () => {
  expect(await outcome("jobs", "site1", "dispatcher")).toBe("no");
});

test("only dispatchers see which slots are parts, and each step of a part is audited", async () => {
  const acting = await client("dispatcher for user1", grid.urlOf("site1"));
  const { jobKey } = await acting.holdPart(order("seen"));
  const partIdsFor = async (caller: string) =>
    (await (await client(caller, grid.urlOf("site1"))).forecast()).slots.map(({ partId }) => partId);
  await expect.poll(() => partIdsFor("dispatcher")).toEqual(["seen"]);
  expect(await partIdsFor("admin")).toEqual([undefined]);

  await acting.commitPart("seen", false);
  expect(await acting.releasePart("seen", true)).toMatchObject({ key: jobKey, submissionId: "seen" });
  await expect
    .poll(() => grid.auditOf("site1").filter(({ partId }) => partId === "seen"))
    .toMatchObject(
      ["holdPart", "commitPart", "releasePart"].map((operation) => ({
        ...{ operation, outcome: "done" },
        ...{ subject: "/O=gridslot/CN=dispatcher", onBehalfOf: "/O=gridslot/CN=user1" },
      })),
    );
});

test("a user sees the budgets that bind them, and an administrator all", async () => {
  const admin = await grid.at("dispatcher", "admin");
  const names = ["/O=gridslot/CN=user1", "/O=gridslot/CN=user2"];
  for (const name of names) await admin.setBudget({ name, amount: 5 });
  expect(await (await grid.at("dispatcher", "user2")).budgets()).toMatchObject([{ name: names[1], available: 5 }]);
  expect(await admin.budgets()).toMatchObject(names.map((name) => ({ name })));
  for (const name of names) await admin.removeBudget(name);
});

test.each(["site1", "dispatcher"])("at the %s, only its owner changes a job, and can clear its filter", async (at) => {
  const [owner, other] = [await grid.at(at), await grid.at(at, "user2")];
  await (await grid.at("site1")).reserve({ duration: HOUR, nodeCount: 1 });
  const job = await owner.submit(shell("true", { filter: "(os=*)" }));
  await expect(other.job(job.key).modify({ count: 2 })).rejects.toMatchObject({ kind: "forbidden" });
  await job.modify({ count: 2, filter: "" });
  expect((await job.status()).description).toEqual(shell("true", { count: 2 }));
});

test("a request was never sent if nothing listens", async () => {
  const nobody = await client("user1", `https://localhost:${await freePorts(1)}`);
  const error: unknown = await nobody.sites().catch((it: unknown) => it);
  expect(error).toBeInstanceOf(NoAnswer);
  expect(error).toMatchObject({ wasNeverSent: true });
});

test("a request may have been sent if no reply comes", async () => {
  const { version } = await (await client("user1", grid.urlOf("site1"))).forecast();
  const impatient = new RemoteGrid({ transport: transports.get("user1")!, timeout: 50 }, grid.urlOf("site1"));
  // The site may still be settling, so each newer version is asked after in turn.
  const follow = async (after: string): Promise<never> => follow((await impatient.forecast(after)).version);
  await expect(follow(version)).rejects.toMatchObject({ kind: "unavailable", wasNeverSent: false });
});
