import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { JobStatus } from "../../../clients/library/index.js";
import { proxyFileText } from "../../../security/proxy.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { startConsumer } from "../../support/consumer.js";
import { outputOf, shell } from "../../support/grid.js";
import { proxyOf, readCredential } from "../../support/pki.js";
import { removeFolder } from "../../support/scratch.js";
import { copyTexts, FIXTURES, localValues, MEMBERS, stoppedGrid, viewOf } from "./folders.js";

// If this fails, the product needs a migration. The fixture is what users have on their disks, and never changes.
test("state folders in format 1 open whole, and their work goes on", { timeout: 180_000 }, async () => {
  const [fixture, grid, consumer] = [join(FIXTURES, "format-1"), await stoppedGrid(), await startConsumer()];
  const { cert, key } = grid.summary.users.user1;
  const proxy = JSON.stringify(proxyFileText(await proxyOf(readCredential({ certPath: cert, keyPath: key }))));
  const values = { ...localValues(grid, consumer.url), '"@PROXY@"': proxy, '"@EXPIRY@"': `${Date.now() + HOUR}` };
  const local = (text: string) =>
    Object.entries(values).reduce((it, [mark, value]) => it.replaceAll(mark, value), text);
  for (const name of MEMBERS) {
    removeFolder(join(grid.folder, name, "state"));
    copyTexts(join(fixture, name), join(grid.folder, name, "state"), local);
    await grid.serve(name);
  }
  const [site, dispatcher] = [await grid.at("site1"), await grid.at("dispatcher")];

  // The job that was running went down with its machine.
  const view = JSON.parse(readFileSync(join(fixture, "view.json"), "utf8"));
  view.site1.jobs.find(({ state }: JobStatus) => state === "Active").state = "Failed";
  await expect.poll(() => viewOf(grid)).toEqual(view);
  expect(existsSync(join(grid.folder, "ran"))).toBe(false);
  expect(view.dispatcher.own).toMatchObject([{ spent: 12, held: 11 }]);
  expect((await dispatcher.sites()).map(({ kind }) => kind)).toEqual(["configured", "registered"]);
  const called = async (id: string) => dispatcher.job((await dispatcher.jobs({ id }))[0]!.key);
  expect([await outputOf(await called("1")), await outputOf(await called("M1"))]).toEqual([
    "split\n".repeat(4),
    "one\ntwo\n",
  ]);
  const [{ start }] = view.site1.reservations;
  await expect(site.reserve({ nodeCount: 3, start, duration: HOUR })).rejects.toMatchObject({ kind: "busy" });

  for (const name of ["site1", "dispatcher"]) {
    const admin = await grid.at(name, "admin");
    const held = (await admin.jobs()).filter((job) => job.held).map((job) => admin.job(job.key));
    expect(held).toHaveLength(name === "site1" ? 3 : 2);
    for (const job of held) await job.release();
    for (const job of held) expect(await job.wait()).toMatchObject({ state: "Done", exitCode: 0 });
  }
  expect(await outputOf(await called("5"))).toBe("uploaded\n");
  await expect.poll(() => consumer.states().filter((state) => state === "Done")).toHaveLength(2);
  const { jobCredentialEndpoint } = (await (await called("4")).status()).description;
  const next = await dispatcher.submit(shell('test -s "$X509_USER_PROXY"', { jobCredentialEndpoint }));
  expect(await next.wait()).toMatchObject({ id: "9.dispatcher", exitCode: 0 });
  for (const name of MEMBERS) expect((await grid.stop(name)).stderr).not.toMatch(/ error: |set aside/);
});
