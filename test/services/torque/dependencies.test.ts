import { expect, test } from "vitest";
import { frontWith } from "./test-front.js";

test.each([
  ["after", "R", "R", "R"],
  ["afterok", "H", "R", "C"],
  ["afternotok", "H", "C", "R"],
  ["afterany", "H", "R", "R"],
])("%s is %s while the other runs, %s after its success and %s after its failure", async (type, ...expected) => {
  const front = await frontWith({ nodes: 4 });
  for (const parent of ["1", "3"]) {
    await front.qsub();
    await front.qsub({ depend: `${type}:${parent}` });
  }
  const before = await front.states();
  await front.exit("1", 0);
  await front.exit("3", 2);
  const after = await front.states();
  expect([before[1], after[1], after[3]]).toEqual(expected);
});

test("all must be met, and those that are no longer show", async () => {
  const { qsub, exit, job } = await frontWith({ nodes: 4 });
  await qsub({ depend: `afterok:${await qsub()}:${await qsub()}` });
  await exit("1");
  expect(await job("3")).toMatchObject({
    state: "H",
    holds: "s",
    depend: "afterok:2.site1",
    comment: "it depends on 2.site1",
  });
  await exit("2");
  expect(await job("3")).toMatchObject({ state: "R", holds: "n", depend: undefined });
});

test("deleting a waiting job ends the chain behind it, and none of them looks like a success", async () => {
  const { qsub, call, job, states } = await frontWith({ nodes: 4 });
  await qsub({}, { held: true });
  for (const depend of ["afterok:1", "after:2", "afternotok:3"]) await qsub({ depend });
  await call("deleteJob", { id: "1" });
  expect(await states()).toBe("CCCR");
  expect(await job("2")).toMatchObject({
    exitStatus: 271,
    comment: "the job was deleted: it depends on 1.site1, which did not succeed",
  });
});

test("a job that has already finished counts, until the site has forgotten it", async () => {
  const { qsub, exit, states, site } = await frontWith({ nodes: 4 });
  await qsub();
  await exit("1");
  await qsub({ depend: "afterok:1" });
  expect(await states()).toBe("CR");
  await site.goTo("5m");
  await expect(qsub({ depend: "afterok:1" })).rejects.toMatchObject({
    error: "badDependency",
    message: expect.stringContaining('no job "1"'),
  });
  expect(await states()).toBe("R");
});

test("an array's members are counted, also those that ended long ago", async () => {
  const { qsub, exit, states, site } = await frontWith({ nodes: 9 });
  await qsub({}, { array: "1-3" });
  for (const depend of ["afterokarray:1[]", "afterokarray:1[][2]", "afteranyarray:1[].site1", "afterany:1"])
    await qsub({ depend });
  await exit("1[1]");
  await exit("1[2]", 1);
  expect(await states()).toBe("CCR" + "CHHH");
  await site.goTo("30m");
  await exit("1[3]");
  expect(await states()).toBe("CCC" + "RRR");
});

test("before makes a job that expects it wait", async () => {
  const { qsub, exit, job } = await frontWith({ nodes: 4 });
  await qsub({ depend: "on:2" });
  await qsub({ depend: "beforeok:1" });
  expect(await job("1")).toMatchObject({ state: "H", depend: "on:1,afterok:2.site1" });
  await qsub({ depend: "before:1" });
  await expect(qsub({ depend: "before:1" })).rejects.toThrow("expects no other before it");
  await exit("2");
  expect(await job("1")).toMatchObject({ state: "R" });
});

test("a circle is refused, and a manager can lift a dependency", async () => {
  const { qsub, call, states } = await frontWith({ nodes: 4 });
  await qsub({ depend: "on:1" });
  await qsub({ depend: "afterok:1" });
  await expect(qsub({ depend: "afterok:2,beforeok:1" })).rejects.toThrow("in a circle");
  await expect(call("alterJob", { id: "1", attributes: { depend: "afterany:2" } })).rejects.toThrow("in a circle");
  await call("releaseJob", { id: "2", holds: "s" }, "admin");
  expect(await states()).toBe("HR");
});

test("a parent that is not kept outlasts the writing of an array that depends on it", async () => {
  const { qsub, runOf, states, site } = await frontWith({ nodes: 1 }, { keepCompleted: 0 });
  const parent = runOf(`${parseInt(await qsub())}`);
  const { ledger } = site.backend.parts;
  ledger.jobs.watch(() => parent.end({ kind: "exited", exitCode: 0 }));
  await qsub({ depend: "afterok:1" }, { array: "1-200" });
  expect(await states()).toBe("R" + "Q".repeat(199));
  expect(ledger.jobsCalled("1.site1")).toEqual([]);
});

test("a dependency counts once however it is spelt, and there is a limit to different ones", async () => {
  const { qsub, job } = await frontWith({ nodes: 1 });
  await qsub({}, { array: "1-3", held: true });
  await qsub({ depend: `afterokarray:1[][2]:1:1[].site1${":1[]".repeat(10_000)}` });
  expect((await job("2")).depend).toBe("afterokarray:1[].site1");
  const ids = Array.from({ length: 1001 }, (_, index) => index + 1);
  await expect(qsub({ depend: `afterok:${ids.join(":")}` })).rejects.toThrow("1000 dependencies, not 1001");
});

test("qalter replaces a job's own dependencies, and keeps those from another's before", async () => {
  const { qsub, call, job } = await frontWith({ nodes: 4 });
  await qsub();
  await qsub({ depend: "on:1,afterok:1" });
  await qsub({ depend: "beforeok:2" });
  await call("alterJob", { id: "2", attributes: { depend: "afterany:1" } });
  expect((await job("2")).depend).toBe("afterok:3.site1,afterany:1.site1");
});
