import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { HOUR } from "../../wsdl/model/time.js";
import { failure } from "../support/command.js";
import { gridForFile, shell, stateOf, type UserName } from "../support/grid.js";

const FIFO = "export default ({ queue, plan }) => queue.flatMap((job) => plan.start(job) ?? []);";

const grid = gridForFile("--sites 2 --nodes 2 --cpus 1", async () => {
  await grid.stop("up");
  grid.configure("site1", ["queues"], [{ name: "work" }, { name: "short", maxWallTime: "1m", hosts: ["node2"] }]);
  grid.configure("site2", ["policyModule"], "policy.mjs");
  writeFileSync(join(grid.folder, "site2/policy.mjs"), FIFO);
  await grid.up();
});

const logOf = (site: string) => () => readFileSync(join(grid.folder, site, "log/service.log"), "utf8");
const atSite1 = (line: string, user?: UserName) =>
  grid.command(line.split(" "), { user, env: { GRIDSLOT_URL: grid.urlOf("site1") } });

/** Resolves once the site has taken the new text, or refused it. */
async function rewrite(site: string, file: string, text: string | undefined) {
  const reloads = () => grid.auditOf(site).filter(({ message }) => message === "policy");
  const before = reloads().length;
  if (text === undefined) rmSync(join(grid.folder, site, file));
  else writeFileSync(join(grid.folder, site, file), text);
  await expect.poll(reloads).toHaveLength(before + 1);
  return reloads().at(-1);
}

test("a maui.cfg applies without a restart, and a bad, empty or missing one leaves the old policy", async () => {
  expect(await rewrite("site1", "maui.cfg", "USERCFG[DEFAULT] MAXJOB=1\nLOGLEVEL 3\n")).toMatchObject({
    outcome: "done",
  });
  await expect.poll(logOf("site1")).toContain("maui.cfg: line 2: LOGLEVEL");
  const site = await grid.at("site1");
  const [first, second] = [await site.submit(shell("sleep 100")), await site.submit(shell("true"))];
  await expect.poll(() => stateOf(first)).toBe("Active");

  for (const [text, reason] of [
    ["\nFSDECAY 80\n", 'line 2: FSDECAY is "80"'],
    ["", "is empty"],
    [undefined, "no such file"],
  ]) {
    const refusal = { outcome: "refused", reason: expect.stringContaining(reason!) };
    expect(await rewrite("site1", "maui.cfg", text)).toMatchObject(refusal);
    expect((await second.status()).waitReason).toMatch(/the hard limit of 1 job for user/);
  }
  await rewrite("site1", "maui.cfg", "USERCFG[DEFAULT] MAXJOB=2\n");
  expect(await second.wait()).toMatchObject({ state: "Done" });
  expect(await stateOf(first)).toBe("Active");
});

test("a module decides; when it throws the site goes on, and when it does not load the old one stays", async () => {
  const site = await grid.at("site2");
  await rewrite("site2", "policy.mjs", "export default () => [];");
  const job = await site.submit(shell("true"));
  expect((await job.status()).waitReason).toBe("the site's policy has not chosen it");
  expect(await rewrite("site2", "policy.mjs", "export default (")).toMatchObject({ outcome: "refused" });
  expect(await stateOf(job)).toBe("Pending");

  await rewrite("site2", "policy.mjs", "export default () => { throw new Error('oops'); };");
  expect(await job.wait()).toMatchObject({ state: "Done" });
  await expect.poll(logOf("site2")).toContain("the built-in policy decides: oops");
});

test("the queues of the configuration choose nodes and limit jobs", async () => {
  expect(await atSite1("submit --queue short -- printenv GRIDSLOT_NODE")).toMatchObject({ stdout: "node2\n" });
  expect(await atSite1("submit --queue short --walltime 2m -- true")).toMatchObject(
    failure("queue short of site1 takes jobs of at most 1m, not 2m"),
  );
  await expect((await grid.at("site1")).submit(shell("true", { queue: "long" }))).rejects.toThrow(
    'site1 has no queue "long"; it has work and short',
  );
});

test("an administrator takes nodes out of use, a reservation follows, and a held job waits for its release", async () => {
  const site = await grid.at("site1");
  const reservation = await site.reserve({ start: Date.now() + 2 * HOUR, duration: HOUR, nodeCount: 1 });
  expect(await atSite1("node down node1")).toMatchObject(failure("only an administrator"));
  await atSite1("node down node1 --note fan", "admin");
  await expect.poll(() => reservation.status()).toMatchObject({ nodes: ["node2"], degraded: false });
  await atSite1("node drain node2", "admin");
  expect(await reservation.status()).toMatchObject({ degraded: true });
  expect((await atSite1("node list")).stdout).toMatch(/node1 +down +0\/1 +2048 MB +fan\nnode2 +drained/);

  const job = await site.submit(shell("true"));
  await atSite1(`hold ${job.handle}`, "admin");
  await atSite1("node up node1 node2", "admin");
  expect(await job.status()).toMatchObject({ state: "Pending", held: true });
  await expect(job.release()).rejects.toThrow("held by an administrator");
  await atSite1(`release ${job.handle}`, "admin");
  expect(await job.wait()).toMatchObject({ state: "Done" });
});
