import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { up } from "../../services/host/test-grid/up.js";
import { HOUR, MINUTE, SECOND } from "../../wsdl/model/time.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { connect, Refusal, type Grid, type Reservation } from "../library/index.js";

const LEAD_TIME = 4 * SECOND;

let steps = 0;
const step = (what: string): void => console.log(`\n${++steps}. ${what}`);
const note = (what: string): void => console.log(what.trimEnd().replace(/^/gm, "   "));

/** The demo fails if the product does not do what the demo says. */
function expect(holds: boolean, what: string): void {
  if (!holds) throw new Error(`the demo expected ${what}`);
}

async function reserve(grid: Grid): Promise<Reservation> {
  step(`user1 calls createPBSReservation at the dispatcher: 2 nodes, from ${LEAD_TIME / SECOND} s on, for an hour.`);
  const reservation = await grid.createReservation({ start: Date.now() + LEAD_TIME, duration: HOUR, nodeCount: 2 });
  note(`Its endpoint reference is ${reservation.handle}`);
  step("user1 calls reserve, and reads the properties. The dispatcher has asked each site and booked at the best.");
  note((await reservation.reserve()).result?.message ?? "");
  return reservation;
}

async function collide(grid: Grid, start: number): Promise<void> {
  step("user2 asks that site for a node at the same time.");
  const outcome = await grid.reserve({ start, duration: HOUR, nodeCount: 1 }).catch((error: unknown) => error);
  expect(outcome instanceof Refusal && outcome.kind === "busy", "a refusal");
  note(`Refused: ${(outcome as Refusal).message}`);
}

async function runJob(grid: Grid, reservationId: string, opensAt: number): Promise<void> {
  step(`user1 calls createManagedJob for 4 processes, naming ${reservationId} in the job's extensions.`);
  const script = 'echo "process $GRIDSLOT_RANK of $GRIDSLOT_SIZE, pid $$, on $GRIDSLOT_NODE"';
  const description = { executable: "/bin/sh", arguments: ["-c", script], count: 4, wallTime: MINUTE, reservationId };
  const job = await grid.submit(description);
  note(`The job is ${(await job.status()).state}. The reservation opens at ${formatInstant(opensAt)}.`);

  step("user1 polls the job until it ends, and reads its exit code and output.");
  const { state, exitCode, startedAt = NaN, failure } = await job.wait();
  expect(
    state === "Done" && exitCode === 0,
    `a job that succeeds, not: ${failure?.message ?? `exit code ${exitCode ?? ""}`}`,
  );
  expect(startedAt >= opensAt, "no start before the reservation");
  note(
    `${state}, with exit code ${exitCode ?? ""}. The site launched it ${startedAt - opensAt} ms after the reservation opened.`,
  );
  note(await text(job.output()));
}

async function coallocate(grid: Grid, sites: readonly Grid[]): Promise<void> {
  step("user2 keeps each site busy with a job of their own, sent straight to it.");
  const local = { executable: "/bin/sleep", arguments: ["3"], count: 3, wallTime: 4 * SECOND };
  const locals = await Promise.all(sites.map((site) => site.submit(local)));

  step("user1 submits 6 processes with coallocate and a payment. Neither site has more than 4 processors.");
  const script = 'echo "process $GRIDSLOT_RANK of $GRIDSLOT_SIZE at $GRIDSLOT_SITE, $(date -u +%T.%3N)"';
  const job = await grid.submit({
    executable: "/bin/sh",
    arguments: ["-c", script],
    count: 6,
    wallTime: MINUTE,
    coallocate: true,
    payment: 5,
  });
  let { plan, endedAt } = await job.status();
  while (!plan?.committed && endedAt === undefined) ({ plan, endedAt } = await sleep(50).then(() => job.status()));
  const { start = NaN, parts = [] } = plan ?? {};
  note(
    `Held at both sites, then committed: ${parts.map(({ site, processors }) => `${processors} at ${site}`).join(" and ")}, from ${formatInstant(start)}.`,
  );

  step("More local jobs arrive, and are scheduled around that promise.");
  locals.push(
    ...(await Promise.all(sites.map((site) => site.submit({ executable: "/bin/true", count: 4, wallTime: MINUTE })))),
  );
  const status = await job.wait();
  expect(
    status.state === "Done" && status.plan?.parts.length === 2,
    `a job that succeeds on two sites, not: ${status.failure?.message ?? status.state}`,
  );
  note(await text(job.output()));
  for (const { id, startedAt = NaN } of await Promise.all(locals.map((it) => it.wait())))
    note(
      `Local job ${id} started ${Math.abs(startedAt - start)} ms ${startedAt < start ? "before" : "after"} that instant.`,
    );
}

const folder = await mkdtemp(join(tmpdir(), "gridslot-demo-"));
step("A throw-away grid starts on loopback: a CA, a dispatcher, and two sites of 2 nodes, all behind mutual TLS.");
const testGrid = await up(folder, { port: 0, sites: 2, nodes: 2, cpus: 2 });
try {
  const { dispatcher, sites, users, certDir } = testGrid.summary;
  note([`dispatcher ${dispatcher}`, ...Object.entries(sites).map(([name, url]) => `${name}      ${url}`)].join("\n"));
  const asUser1 = await connect({ url: dispatcher, certDir, ...users.user1 });
  const asUser2At = (url: string | undefined): Promise<Grid> => connect({ url, certDir, ...users.user2 });
  const reservation = await reserve(asUser1);
  const { id = "", site = "", start = NaN } = await reservation.status();
  await collide(await asUser2At(sites[site]), start);
  await runJob(asUser1, id, start);
  await reservation.cancel();
  await coallocate(asUser1, await Promise.all(Object.values(sites).map(asUser2At)));
  console.log("\nFor a grid of your own, run: npx gridslot up");
} finally {
  await testGrid.close();
  await rm(folder, { recursive: true });
}
