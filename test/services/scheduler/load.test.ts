import { expect, test } from "vitest";
import { HOUR, MINUTE } from "../../../wsdl/model/time.js";
import { siteWith, user1, user2 } from "./test-site.js";

const description = { executable: "work", wallTime: HOUR };

test("submissions that come together are numbered in order, and repeats among them make one job", async () => {
  const site = await siteWith({ nodes: 1 });
  const sent = [
    [user1, "a"],
    [user1, "b"],
    [user1, "a"],
    [user2, "a"],
    [user1, "a"],
  ] as const;
  const jobs = await Promise.all(
    sent.map(([user, submissionId]) => site.backend.jobs.submit(user, { description, submissionId })),
  );
  expect(jobs.map(({ id }) => id)).toEqual([1, 2, 1, 3, 1].map((number) => `${number}.site1`));
});

test("of jobs that come together for a single-use reservation, one gets it", async () => {
  const site = await siteWith({ nodes: 1 });
  const reservationId = await site.reserve("R", 1, "1h", "3h", { singleUse: true });
  const submit = () => site.backend.jobs.submit(user1, { description: { ...description, reservationId } });
  expect((await Promise.allSettled([submit(), submit()])).map(({ status }) => status)).toEqual([
    "fulfilled",
    "rejected",
  ]);
});

test("jobs that start in one pass get different processors", async () => {
  const site = await siteWith({ nodes: 1, processors: 3 });
  await site.submit("whole", 3, "1h");
  for (const name of ["A", "B", "C"]) await site.submit(name, 1, "1h");
  await site.exit("whole");
  const running = site.backend.parts.ledger.runningJobs();
  expect(running.flatMap(({ run }) => run.slots[0]!.processors)).toEqual([0, 1, 2]);
});

test("behind a long queue a new job waits a moment for its pass, but not one in a reservation", async () => {
  const site = await siteWith({ nodes: 3 });
  await site.submit("running", 1, "1h");
  const reservationId = await site.reserve("R", 1, "0s", "1h");
  const wide = { description: { ...description, count: 3 } };
  await Promise.all(Array.from({ length: 700 }, () => site.backend.jobs.submit(user1, wide)));
  await site.goTo("1m");
  await site.submit("reserved", 1, "10m", { reservationId });
  expect(site.job("reserved").state).toBe("Active");

  await site.submit("narrow", 1, "10m");
  expect(site.job("narrow").state).toBe("Pending");
  await site.clock.advanceTo(site.clock.now() + 2);
  expect(site.job("narrow").state).toBe("Active");
});

test("ended jobs are removed to the millisecond, whichever minute their time is up in", async () => {
  const site = await siteWith({ nodes: 3 });
  const times = [1, MINUTE - 1, 90 * MINUTE + 7];
  const script = { content: "", arguments: [], variables: {}, umask: 0o22 };
  for (const keepFor of times)
    await site.backend.batch.submit(
      { user: user1, account: "user1", group: "staff" },
      { description, batch: { resources: {} }, script, held: false, keepFor },
    );
  await site.settle();
  const endedAt = site.clock.now();
  for (const run of site.executor.runs.values()) run.end({ kind: "exited", exitCode: 0 });
  const left = [];
  for (const time of times.flatMap((it) => [it - 1, it])) {
    await site.clock.advanceTo(endedAt + time);
    left.push(site.store.size("jobs"));
  }
  expect(left).toEqual([3, 2, 2, 1, 1, 0]);
});
