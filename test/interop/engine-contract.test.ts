// What a site does whatever its engine.
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import type { Job, JobDescription } from "../../clients/library/index.js";
import { HOUR, MINUTE, SECOND } from "../../wsdl/model/time.js";
import { outputOf, shell, stateOf } from "../support/grid.js";
import { ACCOUNT, jobFolder, slurmGridForFile } from "../support/slurm-grid.js";
import { copy } from "../support/staging.js";

const { grid } = slurmGridForFile();

const wholeSecond = (offset: number) => Math.ceil((Date.now() + offset) / SECOND) * SECOND;
const linesOf = async (job: Job) => (await outputOf(job)).trim().split("\n").sort();
const untilItSays = (job: Job, text: string) => expect.poll(() => outputOf(job)).toBe(text);

describe.each([
  ["slurm", "site1"],
  ["embedded", "site2"],
])("with engine: %s", (_, name) => {
  const site = () => grid.at(name);
  const submit = async (script: string, more: JobDescription = {}) =>
    (await site()).submit(shell(script, { wallTime: MINUTE, ...more }));

  describe("a job", () => {
    test("runs as the mapped account, with its input, both outputs and its exit code", async () => {
      const directory = jobFolder();
      fs.writeFileSync(join(directory, "in"), "given\n");
      const job = await submit("id -un; pwd; cat; echo bad >&2; exit 3", { directory, stdin: "in", stderr: "err" });
      expect(await job.wait()).toMatchObject({
        state: "Done",
        exitCode: 3,
        queue: "batch",
        nodes: [expect.any(String)],
      });
      expect(await outputOf(job)).toBe(`${ACCOUNT}\n${directory}\ngiven\n`);
      expect([await outputOf(job, "stderr"), fs.readFileSync(join(directory, "err"), "utf8")]).toEqual([
        "bad\n",
        "bad\n",
      ]);
    });

    test("has a process for each processor, each told where it is, and ends with the first bad code", async () => {
      const variables = ["RANK", "NODE", "SIZE", "NODES", "SITE", "JOB_ID", "HOSTS", "HOST_PROCESSES"];
      const script = `echo ${variables.map((it) => `$GRIDSLOT_${it}`).join(" ")}; exit $((GRIDSLOT_RANK * 4))`;
      const job = await submit(script, { count: 3, hostCount: 2, coallocate: true });
      const { id, exitCode } = await job.wait();
      const common = `3 node1 node2 ${name} ${id} ${name}:node1 ${name}:node2 2 1`;
      expect(await linesOf(job)).toEqual([`0 node1 ${common}`, `1 node1 ${common}`, `2 node2 ${common}`]);
      expect([exitCode, await outputOf(job, "stderr")]).toEqual([4, ""]);
    });

    test("of the type single has one process, and a filter chooses its node", async () => {
      const job = await submit("echo $GRIDSLOT_NODE", { count: 2, jobType: "single", filter: "(name=node2)" });
      expect([(await job.wait()).nodes, await outputOf(job)]).toEqual([["node2"], "node2\n"]);
    });

    test.each([1, 4])("keeps hostile text as text, in each of %i processes", async (count) => {
      const directory = join(jobFolder(), "a b\n#SBATCH --uid=0 %j '$(touch pwned)'");
      fs.mkdirSync(directory, { mode: 0o777 });
      fs.chmodSync(directory, 0o777);
      const words = [
        ":",
        "--wrap=id",
        "",
        "\n#SBATCH -t 1\n",
        "'; touch pwned; '",
        "$(touch pwned)`id`\\",
        "%j *",
        "é",
      ];
      const environment = { "odd-name": words.join(), SLURM_NTASKS: "99", SBATCH_PARTITION: "none", words: "; id" };
      const script =
        'printf "[%s]" "$@" "$words" "$(tr "\\0" "\\n" </proc/$$/environ | grep -c ^odd-name=:,)" >$GRIDSLOT_RANK';
      const job = await submit("", { directory, environment, count, arguments: ["-c", script, "sh", ...words] });
      expect(await job.wait()).toMatchObject({ state: "Done", exitCode: 0 });
      const expected = [...words, "; id", "1"].map((word) => `[${word}]`).join("");
      const written = fs.readdirSync(directory).map((file) => fs.readFileSync(join(directory, file), "utf8"));
      expect(written).toEqual(Array(count).fill(expected));
    });

    test("fails with the path that is wrong, and one that can never fit is refused", async () => {
      const job = await submit("", { executable: "/no/such/program", count: 2 });
      expect((await job.wait()).failure).toMatchObject({ kind: "invalidPath", path: "/no/such/program" });
      await expect(submit("true", { count: 5 })).rejects.toMatchObject({ kind: "impossible" });
      await expect(submit("true", { queue: "--uid=0" })).rejects.toThrow("has no queue");
    });

    test("has its files staged and its proxy written", async () => {
      const [directory, credential] = [jobFolder(), await (await site()).delegate()];
      fs.writeFileSync(join(directory, "source"), "data\n");
      const job = await submit('cp in out; head -n 1 "$X509_USER_PROXY"', {
        ...{ directory, jobCredentialEndpoint: credential.endpoint, cleanUp: ["in", "out"] },
        stageIn: [copy(`file://${directory}/source`, "in")],
        stageOut: [copy("out", `file://${directory}/result-\${GLOBUS_JOB_ID}`)],
      });
      expect([(await job.wait()).exitCode, await outputOf(job)]).toEqual([0, "-----BEGIN CERTIFICATE-----\n"]);
      expect(fs.readdirSync(directory).sort()).toEqual([`result-${job.key}`, "source"]);
    });

    test.each([1, 3])("of %i processes gets TERM when it is cancelled, and KILL if it stays", async (count) => {
      const job = await submit("trap 'echo term' TERM; echo pid $$ >&2; echo up; while :; do sleep 0.1; done", {
        count,
      });
      await untilItSays(job, "up\n".repeat(count));
      await job.cancel();
      expect(await job.wait()).toMatchObject({ state: "Failed", failure: { kind: "cancelled" } });
      expect(await outputOf(job)).toBe("up\n".repeat(count) + "term\n".repeat(count));
      const pids = (await outputOf(job, "stderr")).match(/(?<=^pid )\d+/gm)!;
      expect(pids).toHaveLength(count);
      // A zombie has no command line.
      const isAlive = (pid: string) =>
        fs.existsSync(`/proc/${pid}`) && fs.readFileSync(`/proc/${pid}/cmdline`).length > 0;
      await expect.poll(() => pids.filter(isAlive)).toEqual([]);
    });

    test("is stopped at its wall time, to the second", async () => {
      const { failure, startedAt, endedAt } = await (await submit("sleep 50", { wallTime: SECOND })).wait();
      expect(failure).toMatchObject({ kind: "wallTime", message: "the job ran past its wall time of 1s" });
      expect(endedAt! - startedAt!).toBeLessThan(30 * SECOND);
    });

    test("that waits has an expected start, and can be held, changed, released and cancelled", async () => {
      const directory = jobFolder();
      const blocker = await submit("sleep 50", { count: 4 });
      await expect.poll(() => stateOf(blocker)).toBe("Active");
      const note = (word: string) => submit(`echo ${word} >>ran`, { directory });
      const [held, cancelled, plain] = [await note("held"), await note("cancelled"), await note("plain")];
      expect((await held.status()).expectedStart).toBeGreaterThan(Date.now() + 30 * SECOND);
      await held.hold();
      await held.modify({ count: 2 });
      await cancelled.cancel();
      await blocker.cancel();
      await plain.wait();
      expect(await held.status()).toMatchObject({ state: "Pending", held: true });
      await held.release();
      await held.wait();
      expect(fs.readFileSync(join(directory, "ran"), "utf8")).toBe("plain\nheld\nheld\n");
    });
  });

  describe("a reservation", () => {
    const reserve = async (start: number, duration: number, more = {}) =>
      (await site()).reserve({ start, duration, nodeCount: 2, ...more });

    test("may follow another to the second, but not overlap it, until that is cancelled", async () => {
      const start = wholeSecond(HOUR);
      const first = await reserve(start, 20 * SECOND);
      const busy = { kind: "busy", earliestStart: start + 20 * SECOND };
      await expect(reserve(start + 19 * SECOND, MINUTE)).rejects.toMatchObject(busy);
      await reserve(start + 20 * SECOND, 70 * SECOND);
      await first.cancel();
      expect(await stateOf(await reserve(start, 20 * SECOND))).toBe("Reserved");
    });

    test("starts its job when it opens, although the next follows at once, and refuses one that is too long", async () => {
      const start = wholeSecond(2 * SECOND);
      const reservation = await reserve(start, 25 * SECOND);
      await reserve(start + 25 * SECOND, MINUTE);
      await reservation.bind({ colour: "red" });
      const { id: reservationId } = await reservation.status();
      await expect(submit("true", { reservationId })).rejects.toThrow("less than the job's wall time of 1m");
      const script = "echo $GRIDSLOT_RESERVATION_ID $GRIDSLOT_BIND_colour";
      const job = await submit(script, { reservationId, wallTime: 5 * SECOND, count: 4 });
      expect((await job.wait()).startedAt).toBeGreaterThanOrEqual(start);
      expect(await outputOf(job)).toBe(`${reservationId} red\n`.repeat(4));
    });

    test("stops its job at its end, which can be moved while that runs", async () => {
      const reservation = await reserve(Date.now(), HOUR);
      const job = await submit("echo up; sleep 50", {
        reservationId: (await reservation.status()).id,
        wallTime: undefined,
      });
      await untilItSays(job, "up\n");
      await reservation.modify({ end: Date.now() + 2 * HOUR });
      await reservation.modify({ end: Date.now() + 2 * SECOND });
      expect((await job.wait()).failure).toMatchObject({ kind: "reservation" });
    });

    test("that is only held starts nothing, and lapses unless it is committed", async () => {
      const lapsing = await reserve(Date.now(), HOUR, { commitTimeout: 2 * SECOND });
      const never = await submit("true", { reservationId: (await lapsing.status()).id });
      expect(await never.wait()).toMatchObject({
        failure: { message: expect.stringContaining("not committed in time") },
        nodes: [],
      });
      const kept = await reserve(Date.now(), HOUR, { commitTimeout: MINUTE });
      const job = await submit("true", { reservationId: (await kept.status()).id });
      await kept.commit();
      expect((await job.wait()).exitCode).toBe(0);
    });

    test("can be moved and resized, also once it is open, and a change that is refused changes nothing", async () => {
      const start = wholeSecond(HOUR);
      const reservation = await reserve(Date.now(), 2 * HOUR, { nodeCount: 1 });
      await reservation.modify({ start, end: start + MINUTE });
      await reserve(start + 10 * MINUTE, MINUTE);
      await reservation.modify({ start: start + SECOND, end: start + 10 * MINUTE, nodeCount: 2 });
      await expect(reservation.modify({ end: start + 11 * MINUTE })).rejects.toMatchObject({ kind: "busy" });
      expect(await reservation.status()).toMatchObject({
        start: start + SECOND,
        end: start + 10 * MINUTE,
        nodeCount: 2,
        degraded: false,
      });
      await expect(reserve(start, 2 * SECOND, { nodeCount: 1 })).rejects.toMatchObject({ kind: "busy" });
      await reserve(Date.now(), MINUTE);
    });

    test("keeps other jobs off its nodes, and frees them when it is cancelled, with its jobs", async () => {
      const reservation = await reserve(Date.now(), HOUR);
      const [outside, inside] = [
        await submit("true"),
        await submit("echo up; sleep 50", { reservationId: (await reservation.status()).id }),
      ];
      await untilItSays(inside, "up\n");
      expect(await stateOf(outside)).toBe("Pending");
      await reservation.cancel();
      expect([(await inside.wait()).failure?.kind, (await outside.wait()).exitCode]).toEqual(["reservation", 0]);
    });
  });

  test("after a crash, a job that ran on has its exit code, one that waited runs, and each has run once", async () => {
    const directory = jobFolder();
    const running = await submit("echo a >>ran; echo up; until [ -e go ]; do sleep 0.05; done; exit 7", {
      directory,
      count: 4,
      jobType: "single",
    });
    await untilItSays(running, "up\n");
    const waiting = await submit("echo b >>ran", { directory });
    await grid.stop(name, "SIGKILL");
    fs.writeFileSync(join(directory, "go"), "");
    await grid.serve(name);
    expect([(await running.wait()).exitCode, (await waiting.wait()).exitCode]).toEqual([7, 0]);
    expect(fs.readFileSync(join(directory, "ran"), "utf8")).toBe("a\nb\n");
  });
});
