import { expect, test } from "vitest";
import { frontWith } from "./test-front.js";

test("no more members run than the slot limit, in the order of their indices, also after a restart", async () => {
  const { qsub, exit, states, job, call, site } = await frontWith({ nodes: 9 });
  expect(await qsub({}, { array: "10,8-9,2,11%2" })).toBe("1[].site1");
  expect(await states()).toBe("RRHHH");
  expect(await job("1[9]")).toMatchObject({ name: "job-9", holds: "l", outputPath: "/work/job.o1-9" });
  await call("holdJob", { id: "1[]", range: "9", holds: "u" });
  await site.restart(async () => {});
  await exit("1[2]");
  expect(await states()).toBe("CRHRH");
  await call("alterJob", { id: "1[]", attributes: {}, slotLimit: 3 });
  expect(await states()).toBe("CRHRR");
});

test("no waiting member of a deleted array starts, however many turns the deletion takes", async () => {
  const { qsub, call, states, site } = await frontWith({ nodes: 9 });
  await qsub({}, { array: "1-180%2" });
  await call("deleteJob", { id: "1[]" });
  expect(await states()).toBe("C".repeat(180));
  expect(site.executor.runs.size).toBe(2);
  await site.goTo("5m");
  expect([site.store.size("jobs"), site.store.size("arrays"), site.executor.runs.size]).toEqual([0, 0, 0]);
  expect(await qsub()).toBe("2.site1");
});

test("an array that could not be written whole leaves nothing, and none of it runs", async () => {
  const { qsub, states, site } = await frontWith({ nodes: 9 });
  site.backend.parts.ledger.jobs.watch(() => (site.store.failing = site.store.size("jobs") >= 50));
  await expect(qsub({}, { array: "1-80" })).rejects.toThrow("the disk is full");
  expect([await states(), site.backend.jobs.all()]).toEqual(["", []]);
  await site.restart(async () => (site.store.failing = false));
  expect([site.store.size("jobs"), site.executor.runs.size]).toEqual([0, 0]);
});

test.each([
  [undefined, "/work/job.o1-4"],
  ["logs/", "/work/logs/job.o1-4"],
  ["/a/out", "/a/out-4"],
  ["out.${PBS_ARRAYID}", "/work/out.4"],
  ["$PBS_O_WORKDIR/$PBS_JOBID.$UNSET", "/work/1[4].site1.$UNSET"],
  ["/dev/null", "/dev/null"],
])("a member's output %s is %s", async (outputPath, expected) => {
  const { qsub, job } = await frontWith({ nodes: 1 });
  await qsub({ outputPath }, { array: "4" });
  expect((await job("1[4]")).outputPath).toBe(expected);
});

test("the site bounds an array's size and its slot limit", async () => {
  const { qsub, states } = await frontWith({ nodes: 9 }, { maxSlotLimit: 2 });
  await expect(qsub({}, { array: "0-200" })).rejects.toThrow("an array may have 200 members, not 201");
  await expect(qsub({}, { array: "1-9%3" })).rejects.toThrow("a slot limit may be at most 2");
  await qsub({}, { array: "1-3" });
  expect(await states()).toBe("RRH");
});
