import { expect, test } from "vitest";
import { HOUR } from "../../../../wsdl/model/time.js";
import { at, siteWith, user2 } from "../test-site.js";

/** A cap of next to nothing makes the site tell a user's share. */
async function siteThatTells(metric = "DEDICATEDPS") {
  const site = await siteWith({
    nodes: 4,
    policy: `FSPOLICY ${metric}\nFSINTERVAL 24:00:00\nUSERCFG[user2] FSTARGET=0.01^`,
  });
  const asking = () => site.backend.jobs.estimate(user2, { job: {} }).catch(({ message }) => message);
  return Object.assign(site, { shareOfUser2: async () => Number(/has had ([\d.]+)%/.exec(await asking())![1]) });
}

test.each([
  ["DEDICATEDPS", 25],
  ["DEDICATEDPES", 25],
  ["UTILIZEDPS", 66.7],
])("by %s, a busy processor beside three that mostly idle is %d percent", async (metric, share) => {
  const site = await siteThatTells(metric);
  await site.submit("busy", 1, "9h", {}, user2);
  await site.submit("idle", 3, "9h");
  await site.goTo("1h");
  await site.exit("busy", 0, undefined, HOUR);
  await site.exit("idle", 0, undefined, HOUR / 2);
  expect(await site.shareOfUser2()).toBe(share);
});

test("by processor equivalents, a job is charged for the memory that it keeps from others", async () => {
  const site = await siteWith({ nodes: 2, processors: 4, policy: "FSPOLICY DEDICATEDPES\nUSERCFG[user2] FSTARGET=1^" });
  await site.submit("greedy", 1, "9h", { maxMemory: 1000 }, user2);
  await site.submit("modest", 1, "9h");
  await site.goTo("1h");
  await site.submit("next", 1, "1h", {}, user2);
  expect(site.job("next").waitReason).toBe("user user2 has had 80.0% of recent usage, which is over its cap of 1%");
});

test("usage is neither lost nor doubled by restarts, nor by the removal of its jobs", async () => {
  const site = await siteThatTells();
  await site.submit("theirs", 1, "9h", {}, user2);
  await site.submit("mine", 1, "9h");
  await site.goTo("30s");
  await site.restart(() => site.goTo("1h"));
  await site.goTo("1h59m30s");
  await site.submit("a pass that saves", 4);
  await site.goTo("2h");
  await site.exit("theirs");
  await site.restart(async () => {});
  expect(await site.shareOfUser2()).toBe(50);
  await site.backend.jobs.destroy(site.key("theirs"));
  await site.settle();
  await site.restart(() => site.goTo("6h"));
  expect([site.job("theirs"), await site.shareOfUser2()]).toEqual([undefined, 25]);
});

test("reserved time is charged to its owner, used or not, at the size that it had, and only once", async () => {
  const site = await siteThatTells();
  await site.submit("mine", 1, "9h");
  const reservationId = await site.reserve("R", 2, "1h", "9h", {}, user2);
  await site.submit("inside", 1, "5h", { reservationId }, user2);
  await site.goTo("2h");
  await site.command("R", { kind: "modify", changes: { nodeCount: 1 } });
  await site.goTo("3h");
  await site.backend.reservations.destroy(site.key("R"));
  await site.settle();
  await site.restart(() => site.goTo("7h"));
  expect(await site.shareOfUser2()).toBe(30);
  await expect(site.reserve("more", 1, "8h", "9h", {}, user2)).rejects.toThrow("over its cap");
});

test("a user below their target goes first, and a cap lifts as usage fades", async () => {
  const fairshare = "FSPOLICY DEDICATEDPS\nFSINTERVAL 1:00:00\nFSDEPTH 4\nFSUSERWEIGHT 100";
  const site = await siteWith({ nodes: 1, policy: `${fairshare}\nUSERCFG[DEFAULT] FSTARGET=50` });
  for (const name of ["A", "B"]) await site.submit(name, 1, "1h");
  await site.submit("newcomer", 1, "1h", {}, user2);
  await site.goTo("3h");
  expect(site.starts()).toEqual({ A: "0s", newcomer: "1h", B: "2h" });
  await site.adopt(`${fairshare}\nUSERCFG[user1] FSTARGET=10^`);
  await site.submit("capped", 1, "1h");
  await site.goTo("9h");
  expect(site.job("capped").startedAt).toBe(at("6h"));
});
