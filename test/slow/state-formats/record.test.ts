// RECORD_FORMAT=2 npx vitest run --project interop state-formats/record writes the fixture of a new format.
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DAY, HOUR } from "../../../wsdl/model/time.js";
import { startConsumer } from "../../support/consumer.js";
import { shell, stateOf } from "../../support/grid.js";
import { createJob, envelope, JOB_FACTORY, post } from "../../support/raw-soap.js";
import { copyTexts, FIXTURES, localValues, MEMBERS, stoppedGrid, viewOf } from "./folders.js";

const FAR = Date.parse("2100-01-01T00:00:00Z");
const HELD = "<d:executable>/bin/true</d:executable><d:holdState>Pending</d:holdState>";

test.runIf(process.env.RECORD_FORMAT)(
  "state folders with every kind of document are recorded",
  { timeout: 180_000 },
  async () => {
    const fixture = join(FIXTURES, `format-${process.env.RECORD_FORMAT}`);
    expect(existsSync(fixture), "a fixture is never written again").toBe(false);
    const [grid, consumer] = [await stoppedGrid(), await startConsumer()];
    grid.configure("site2", ["registerWith"], [grid.urlOf("dispatcher")]);
    for (const name of MEMBERS.toReversed()) await grid.serve(name);
    const [site, dispatcher, admin] = [
      await grid.at("site1"),
      await grid.at("dispatcher"),
      await grid.at("dispatcher", "admin"),
    ];
    await expect.poll(async () => (await dispatcher.sites()).filter(({ problem }) => !problem)).toHaveLength(2);
    const [inFolder, file] = [{ directory: grid.folder, wallTime: HOUR }, join(grid.folder, "input")];

    await admin.setBudget({ name: grid.summary.users.user1.subject, amount: 100, period: 36_500 * DAY });
    await (await site.submit(shell("echo local; exit 3", inFolder))).wait();
    await (
      await dispatcher.submit(shell("echo split", { ...inFolder, count: 4, coallocate: true, payment: 5 }))
    ).wait();
    await (await dispatcher.submit({ ...inFolder, subJobs: [shell("echo one"), shell("echo two")] })).wait();
    const { endpoint } = await dispatcher.delegate();
    await (await dispatcher.submit(shell("true", { ...inFolder, jobCredentialEndpoint: endpoint }))).wait();
    writeFileSync(file, "uploaded\n");
    const stageIn = [{ source: await dispatcher.upload(file), destination: `file://${grid.folder}/staged` }];
    await dispatcher.submit(shell("cat staged", { ...inFolder, stageIn, holdState: "StageIn", payment: 11 }));
    for (const service of [site, dispatcher]) {
      const removed = await service.submit(
        shell("true", { ...inFolder, ...(service === dispatcher && { payment: 7 }) }),
      );
      await removed.wait();
      await removed.destroy();
    }
    for (const to of ["site1", "dispatcher"])
      await post(grid, JOB_FACTORY, envelope(createJob(HELD, consumer.terms("4.2")), "", "4.2"), { to });
    const qsub = await grid.command(["qsub", "-h", "-t", "1-2", "-N", "array"], { input: "echo member\n" });
    expect(qsub.code, qsub.stderr).toBe(0);

    const local = await site.reserve({ nodeCount: 1, start: FAR, duration: HOUR });
    await site.submit(shell("true", { reservationId: (await local.bind({ A: "b" })).id }));
    const whole = await dispatcher.reserve({ nodeCount: 2, start: FAR + DAY, duration: HOUR });
    const inWhole = await dispatcher.submit(shell("true", { reservationId: (await whole.status()).id }));
    await expect.poll(async () => (await inWhole.status()).plan?.committed).toBe(true);
    await dispatcher.reserve({ nodeCount: 5, start: FAR + 2 * DAY, duration: HOUR, coallocate: true });
    await (await grid.at("site2", "admin")).setNodeState({ names: ["node3"], state: "drained" });
    const running = await site.submit(shell("touch ran; sleep 15", inFolder));
    await expect.poll(() => existsSync(join(grid.folder, "ran"))).toBe(true);
    const view = await viewOf(grid);
    expect(await stateOf(running)).toBe("Active");
    await grid.killAll();

    const anonymous = (text: string) =>
      Object.entries(localValues(grid, consumer.url))
        .reduce((it, [mark, value]) => it.replaceAll(value, mark), text)
        .replace(/"pem":"[^"]*","expiresAt":\d+/, '"pem":"@PROXY@","expiresAt":"@EXPIRY@"')
        .replace(/"boot":"[^"]*"/, '"boot":"an earlier one"')
        .replaceAll(process.env.PATH!, "/usr/bin:/bin")
        .replace(new RegExp(`\\b${hostname()}\\b`, "g"), "host.example.org");
    for (const name of MEMBERS) copyTexts(join(grid.folder, name, "state"), join(fixture, name), anonymous);
    writeFileSync(join(fixture, "view.json"), `${JSON.stringify(view)}\n`);

    // Only a site on Slurm writes `engine`.
    const foldersIn = (...folders: string[]) =>
      new Set(folders.flatMap((it) => readdirSync(it)).filter((it) => !["lock", "engine"].includes(it)));
    const made = foldersIn(...MEMBERS.map((name) => join(grid.folder, name, "state")));
    expect(foldersIn(...MEMBERS.map((name) => join(fixture, name))), "every kind").toEqual(made);
  },
);
