import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { RemoteGrid } from "../../../clients/library/remote-grid.js";
import { NoAnswer, Transport } from "../../../clients/library/transport.js";
import { openDispatcher } from "../../../services/dispatcher/dispatcher.js";
import type { Dial } from "../../../services/dispatcher/site-link.js";
import { systemClock } from "../../../services/runtime/clock.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { MemoryStore, recordingLog, userNamed } from "../../support/fakes.js";
import { gridForFile, shell } from "../../support/grid.js";
import { readCredential } from "../../support/pki.js";
import { scratchFolder } from "../../support/scratch.js";

const grid = gridForFile("--sites 1 --nodes 1 --cpus 1");
const user1 = userNamed("user1");
const atSite = async () => {
  const admin = await grid.at("site1", "admin");
  return { jobs: await admin.jobs(), booked: (await admin.reservations()).filter(({ state }) => state !== "New") };
};

/** The real dispatcher and a real site, on a network that loses the first request or reply of one operation. */
async function dispatcherLosing(part: string, operationName: string, onLoss: () => unknown = () => {}) {
  const files = {
    certPath: join(grid.folder, "dispatcher/hostcert.pem"),
    keyPath: join(grid.folder, "dispatcher/hostkey.pem"),
  };
  const transport = new Transport(readCredential(files), grid.summary.certDir);
  const call = transport.call.bind(transport);
  const losses: string[] = [];
  transport.call = async (target, operation, ...rest) => {
    if (operation.name !== operationName || losses.length > 0) return call(target, operation, ...rest);
    losses.push(part);
    if (part === "reply") await call(target, operation, ...rest);
    await onLoss();
    throw new NoAnswer("site1 did not answer", undefined);
  };
  const dial: Dial = (options) => new RemoteGrid({ transport, ...options }, grid.urlOf("site1"));
  const [store, log] = [new MemoryStore(), recordingLog()];
  const dispatcher = await openDispatcher({
    name: "grid",
    sites: [{ name: "site1", dial }],
    store,
    clock: systemClock,
    log,
  });
  onTestFinished(async () => {
    await dispatcher.close();
    transport.close();
    expect([losses, log.lines.filter(({ level }) => level === "error")]).toEqual([[part], []]);
  });
  return { ...dispatcher, store };
}

const losses = (...operations: string[]) =>
  operations.flatMap(
    (name) =>
      [
        ["request", name],
        ["reply", name],
      ] as const,
  );

test.each(losses("createPBSReservation", "reserve", "GetMultipleResourceProperties", "createManagedJob", "Destroy"))(
  "with the %s of %s lost, a job runs once and leaves nothing",
  async (part, operation) => {
    const [{ jobs, store }, directory] = [await dispatcherLosing(part, operation), scratchFolder()];
    const { key } = await jobs.submit(user1, { description: shell("echo ran >>runs", { directory }) });
    await expect.poll(() => jobs.find(key)?.state).toBe("Done");
    await jobs.destroy(key);
    await expect.poll(() => store.size("jobs")).toBe(0);
    expect([readFileSync(join(directory, "runs"), "utf8"), await atSite()]).toEqual([
      "ran\n",
      { jobs: [], booked: [] },
    ]);
  },
);

test.each(losses("reserve", "createManagedJob"))(
  "cancelled while the %s of %s is lost, a job does not run on",
  async (part, operation) => {
    const { jobs } = await dispatcherLosing(part, operation, () => jobs.cancel(jobs.all()[0]!.key));
    const { key } = await jobs.submit(user1, { description: shell("sleep 100") });
    await expect.poll(() => jobs.find(key)?.failure?.kind).toBe("cancelled");
    expect((await atSite()).jobs.filter(({ state }) => state !== "Failed")).toEqual([]);
    await expect.poll(async () => (await atSite()).booked).toEqual([]);
  },
);

test.each(["request", "reply"])("with the %s of reserve lost, reserving again books once", async (part) => {
  const { reservations } = await dispatcherLosing(part, "reserve");
  const { key } = await reservations.create(user1, { start: Date.now() + HOUR, duration: HOUR, nodeCount: 1 });
  expect(await reservations.perform(key, { kind: "reserve" })).toMatchObject({ refusal: "unavailable" });
  if (part === "reply") await expect.poll(() => reservations.find(key)?.result?.message).toMatch("Reserved from");
  await expect.poll(async () => (await reservations.perform(key, { kind: "reserve" })).refusal).toBeUndefined();
  expect((await atSite()).booked.map(({ id }) => id)).toEqual([reservations.find(key)?.id]);
});
