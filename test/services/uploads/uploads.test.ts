import { randomUUID } from "node:crypto";
import { readdirSync } from "node:fs";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { tidyUploads } from "../../../services/uploads/upkeep.js";
import { UploadStore } from "../../../services/uploads/upload-store.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { FakeClock } from "../../support/fakes.js";
import { scratchFolder } from "../../support/scratch.js";
import { copy } from "../../support/staging.js";
import { NOON, siteWith, user1, user2 } from "../scheduler/test-site.js";

async function storeOf(maxBytes: number, clock = new FakeClock(NOON)) {
  const folder = scratchFolder();
  const store = await UploadStore.open(folder, maxBytes, clock);
  const send = async (chunks: Iterable<string>, { owner = user1.subject, id = randomUUID() as string } = {}) => {
    await store.receive(owner, id, { bytes: Readable.from(chunks).map((it) => Buffer.from(it)) });
    return id;
  };
  return { folder, store, send, reopen: () => UploadStore.open(folder, maxBytes, clock) };
}

test("an upload outlives a restart, and never changes", async () => {
  const { send, reopen } = await storeOf(1e6);
  const id = await send(["first"]);
  await send(["second"], { id });
  expect(await text((await reopen()).read(user1.subject, id).bytes)).toBe("first");
  await expect(send([""], { id: "../escape" })).rejects.toThrow("is not an upload's id");
});

test("one that is over its user's room, or breaks off, leaves nothing", async () => {
  const { folder, send } = await storeOf(200_000);
  const chunk = "x".repeat(75_000);
  const breaking = function* () {
    yield chunk;
    throw new Error("the client has gone");
  };
  await send([chunk]);
  await expect(send([chunk, chunk])).rejects.toThrow("more than the 200000 bytes");
  await expect(send(breaking())).rejects.toThrow("the client has gone");
  await send([chunk, chunk], { owner: user2.subject });
  expect(readdirSync(folder)).toHaveLength(2);
});

test("one goes with its last job, unless it was sent again for another", async () => {
  const site = await siteWith({ nodes: 1 });
  const { store, send } = await storeOf(1e6, site.clock);
  onTestFinished(tidyUploads(store, site.backend.jobs, HOUR, site.clock, site.log));
  const ids = [await send(["once"]), await send(["twice"])];
  await site.submit("A", 1, "5h", { stageIn: ids.map((id) => copy(`upload:${id}`, id)) });
  await send(["twice"], { id: ids[1] });
  await site.backend.jobs.destroy(site.key("A"));
  expect(() => store.read(user1.subject, ids[0]!)).toThrow("you have no upload");
  expect(store.read(user1.subject, ids[1]!).size).toBe(5);
});

test("one whose jobs have ended gives way to a new one", async () => {
  const site = await siteWith({ nodes: 2 });
  const { store, send } = await storeOf(100_000, site.clock);
  onTestFinished(tidyUploads(store, site.backend.jobs, HOUR, site.clock, site.log));
  const stageIn = [copy(`upload:${await send(["first"])}`, "in")];
  for (const name of ["A", "B"]) await site.submit(name, 1, "1h", { stageIn });
  await site.exit("A");
  await expect(send(["second"])).rejects.toThrow("wait for jobs that have some to end");
  await site.exit("B");
  expect(store.read(user1.subject, await send(["second"])).size).toBe(6);
});

test("an old one stays only while an unfinished job names it", async () => {
  const site = await siteWith({ nodes: 1 });
  const { store, send } = await storeOf(1e6, site.clock);
  onTestFinished(tidyUploads(store, site.backend.jobs, HOUR, site.clock, site.log));
  const [used, unused] = [await send(["used"]), await send(["unused"])];
  await site.submit("A", 1, "5h", { stageIn: [copy(`upload:${used}`, "in")] });
  await site.goTo("2h");
  expect(store.read(user1.subject, used).size).toBe(4);
  expect(() => store.read(user1.subject, unused)).toThrow("it may have expired");
  await site.exit("A");
  await site.goTo("3h");
  expect(() => store.read(user1.subject, used)).toThrow("it may have expired");
});
