import { describe, expect, test } from "vitest";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { craft, craftProxy } from "../../support/pki.js";
import { FILES, gate } from "../../support/staging.js";
import { at, siteWith, user1 } from "./test-site.js";

const ALL_MOVED = ["in1 > a", "in2 > b", "out > c", "rm a"];

async function stagingSite(nodes = 1) {
  const site = await siteWith({ nodes });
  const states: string[] = [];
  const stateOf = (name: string) => site.job(name).state + (site.job(name).held ? " held" : "");
  site.backend.jobs.watch((key) => {
    const state = site.backend.jobs.find(key)?.state;
    if (state && state !== states.at(-1)) states.push(state);
  });
  const ask = async (wish: "release" | "cancel" | "destroy", name: string) => {
    await site.backend.jobs[wish](site.key(name), user1);
    await site.settle();
  };
  return Object.assign(site, { states, stateOf, ask });
}

test("a job passes through GRAM's states, and its files move in order, whatever its exit code", async () => {
  const site = await stagingSite();
  await site.submit("A", 1, "1h", FILES);
  await site.exit("A", 3);
  expect(site.states).toEqual(["StageIn", "Pending", "Active", "StageOut", "CleanUp", "Done"]);
  expect(site.stager.moved).toEqual(ALL_MOVED);
  expect(site.job("A")).toMatchObject({ exitCode: 3, failure: undefined });
});

test("a job has no processors while it stages in or out", async () => {
  const site = await stagingSite();
  const [inward, outward] = [gate(), gate()];
  site.stager.before = (url) => (url === "in1" ? inward.opened : url === "out" && outward.opened);
  await site.submit("A", 1, "1h", FILES);
  await site.submit("B", 1, "1h");
  expect([site.job("A").waitReason, site.stateOf("B")]).toEqual(["its files are being staged in", "Active"]);
  inward.open();
  await site.exit("B");
  await site.submit("C", 1, "1h");
  await site.exit("A");
  expect([site.stateOf("A"), site.stateOf("C")]).toEqual(["StageOut", "Active"]);
});

describe("holdState", () => {
  test.each([
    ["StageIn", 0],
    ["Pending", 2],
    ["StageOut", 2],
    ["CleanUp", 3],
  ])("%s stops a job there, also over a restart, until it is released", async (holdState, moved) => {
    const site = await stagingSite();
    const exitIfActive = () => (site.stateOf("A") === "Active" ? site.exit("A") : undefined);
    await site.submit("A", 1, "1h", { ...FILES, holdState });
    await exitIfActive();
    await site.restart(() => site.goTo("5h"));
    expect([site.stateOf("A"), site.stager.moved]).toEqual([`${holdState} held`, ALL_MOVED.slice(0, moved)]);
    await site.ask("release", "A");
    await exitIfActive();
    expect([site.stateOf("A"), site.stager.moved]).toEqual(["Done", ALL_MOVED]);
  });

  test("may be released before it is reached, and a job without one may be released too", async () => {
    const site = await stagingSite(2);
    await site.submit("A", 1, "1h", { holdState: "CleanUp" });
    await site.submit("B", 1, "1h");
    for (const name of ["A", "B"]) await site.ask("release", name).then(() => site.exit(name));
    expect([site.stateOf("A"), site.stateOf("B")]).toEqual(["Done", "Done"]);
  });

  test("of another value fails the job before anything is done", async () => {
    const site = await stagingSite();
    await site.submit("A", 1, "1h", { ...FILES, holdState: "Active" });
    expect(site.job("A")).toMatchObject({ state: "Failed", failure: { kind: "unsupported", attribute: "holdState" } });
    expect([site.stager.moved, site.executor.runs.size]).toEqual([[], 0]);
  });
});

describe("a transfer that fails", () => {
  const failing = (url: string, kind: "unavailable" | "invalid", times = Infinity) => {
    let tries = 0;
    return (it: string) => (it === url && tries++ < times ? Promise.reject(new Refusal(kind, "no luck")) : undefined);
  };

  test("is tried again while its cause may pass", async () => {
    const site = await stagingSite();
    site.stager.before = failing("in2", "unavailable", 2);
    await site.submit("A", 1, "1h", FILES);
    await site.goTo("1m");
    expect([site.starts(), site.stager.moved]).toEqual([{ A: "3s" }, ALL_MOVED.slice(0, 2)]);
  });

  test.each([
    ["invalid", undefined, ""],
    ["unavailable", undefined, ", after 3 attempts"],
    ["unavailable", 5, ", after 5 attempts"],
  ] as const)("as %s, with maxAttempts %s, fails the job, which is cleaned up", async (kind, maxAttempts, tries) => {
    const site = await stagingSite();
    site.stager.before = failing("in2", kind);
    await site.submit("A", 1, "1h", { ...FILES, stageInOptions: { maxAttempts } });
    await site.goTo("1m");
    const message = `cannot copy in2 to b${tries}: no luck`;
    expect(site.job("A").failure).toEqual({
      kind: "staging",
      attribute: "fileStageIn",
      source: "in2",
      destination: "b",
      message,
    });
    expect([site.states, site.stager.moved]).toEqual([
      ["StageIn", "CleanUp", "Failed"],
      ["in1 > a", "rm a"],
    ]);
  });

  test("is described without the password in its URL", async () => {
    const site = await stagingSite();
    site.stager.before = () => Promise.reject(new Refusal("invalid", "no luck"));
    await site.submit("A", 1, "1h", { cleanUp: ["https://me:secret@host/a"] });
    await site.exit("A");
    expect(site.job("A").failure?.message).toBe("cannot delete https://host/a: no luck");
  });

  test("on the way out keeps the exit code", async () => {
    const site = await stagingSite();
    site.stager.before = failing("out", "invalid");
    await site.submit("A", 1, "1h", FILES);
    await site.exit("A", 7);
    expect(site.job("A")).toMatchObject({ state: "Failed", exitCode: 7, failure: { attribute: "fileStageOut" } });
  });
});

test.each(["cancel", "destroy"] as const)("%s stops a transfer, and still cleans up", async (wish) => {
  const site = await stagingSite();
  site.stager.before = (url) => url === "in2" && gate().opened;
  await site.submit("A", 1, "1h", FILES);
  await site.ask(wish, "A");
  expect(site.stager.moved).toEqual(["in1 > a", "rm a"]);
  expect(site.store.size("jobs")).toBe(wish === "cancel" ? 1 : 0);
});

test("a restart goes on with the file that it interrupted", async () => {
  const site = await stagingSite();
  site.stager.before = (url) => url === "in2" && gate().opened;
  await site.submit("A", 1, "1h", FILES);
  await site.restart(async () => (site.stager.before = () => undefined));
  expect([site.stateOf("A"), site.stager.moved]).toEqual(["Active", ALL_MOVED.slice(0, 2)]);
});

test.each<[JobDescription, string]>([
  [{ stageIn: [{ source: "ftp://host/a", destination: "a" }] }, "use file, http, https or gsiftp"],
  [{ stageIn: [{ source: "file://host/a", destination: "a" }] }, "names a host"],
  [{ stageIn: [{ source: "http://host/a/", destination: "a/" }] }, "HTTP cannot list a folder"],
  [{ stageIn: [{ source: "a/", destination: "b" }] }, "must end in a slash too"],
  [{ stageOut: [{ source: "http://host/a", destination: "http://host/b" }] }, "one of them must be a file"],
  [{ stageOut: [{ source: "a", destination: "gsiftp://host/a" }] }, "has no delegated credential"],
])("%j is refused at once", async (description, cause) => {
  await expect((await stagingSite()).submit("A", 1, "1h", description)).rejects.toThrow(cause);
});

describe("a proxy that cannot be removed in clean-up", () => {
  async function siteWithProxyLeft() {
    const site = await stagingSite();
    const lasting = { notAfter: at("30d") };
    const key = await site.proxies.keep(user1, craftProxy(craft(undefined, user1.subject, lasting), lasting));
    await site.submit("A", 1, "1h", { jobCredentialEndpoint: { address: "", key } });
    const { removeProxy } = site.stager;
    site.stager.removeProxy = () => Promise.reject(new Error("the file system is read-only"));
    await site.exit("A");
    await site.goTo("10m");
    expect(site.job("A")).toMatchObject({ state: "Done", credentialPath: `/proxies/${site.key("A")}` });
    return Object.assign(site, { mend: async () => (site.stager.removeProxy = removeProxy) });
  }

  test("is removed after a restart", async () => {
    const site = await siteWithProxyLeft();
    await site.restart(site.mend);
    expect([site.stager.proxyFiles.size, site.job("A").credentialPath]).toEqual([0, undefined]);
  });

  test("is removed after a restart, also if its job has been destroyed", async () => {
    const site = await siteWithProxyLeft();
    await site.ask("destroy", "A");
    await site.goTo("11m");
    await site.restart(site.mend);
    expect([site.stager.proxyFiles.size, site.store.size("jobs")]).toEqual([0, 0]);
  });

  test("is removed later, also if its job has been destroyed", async () => {
    const site = await siteWithProxyLeft();
    await site.ask("destroy", "A");
    await site.mend();
    await site.goTo("20m");
    expect([site.stager.proxyFiles.size, site.store.size("jobs")]).toEqual([0, 0]);
  });
});

describe("Fork", () => {
  async function forkingSite(forkProcesses?: number) {
    const site = await siteWith({ nodes: 1, forkProcesses });
    const fork = async (name: string, count: number, more: JobDescription = {}) => {
      const description = { executable: "work", count, ...more };
      site.keys.set(name, (await site.backend.jobs.submit(user1, { description, submissionId: name, fork: true })).key);
      await site.settle();
    };
    return Object.assign(site, { fork });
  }

  test("runs at once on a full site, within the owner's cap, and delays no queued job", async () => {
    const site = await forkingSite(3);
    await site.submit("A", 1, "10m");
    await site.submit("B", 1, "10m");
    await site.fork("F", 2);
    await site.fork("G", 2);
    expect(site.starts()).toEqual({ A: "0s", B: "10m", F: "0s", G: undefined });
    await site.exit("F");
    expect(site.run("G").launch.processes).toHaveLength(2);
    await site.fork("S", 2 ** 31, { jobType: "single" });
    expect(site.run("S").launch.processes).toHaveLength(1);
    await expect(site.fork("H", 4)).rejects.toThrow("at most 3 Fork processes, not 4");
  });

  test("is refused where the owner has not allowed it, unless the job has a reservation", async () => {
    const site = await forkingSite();
    await expect(site.fork("F", 1)).rejects.toThrow("site1 does not allow Fork jobs");
    await site.fork("G", 1, { reservationId: await site.reserve("R", 1, "1h", "2h") });
    expect(site.starts()).toEqual({ G: "1h" });
  });
});
