import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { bench, exited, failed, isAlive, waitFor } from "./harness.js";

const SLEEPER = "echo $$ >child; exec sleep 100";
const STUBBORN = `trap "" TERM; ${SLEEPER}`;
const AWAIT_CHILD = "until [ -s child ]; do sleep 0.01; done";

const CHILDREN = [
  ["a plain child", `sh -c '${SLEEPER}' &`],
  ["an orphan with no environment", `(env -i sh -c '${SLEEPER}' &);`],
  ["an orphan with no environment in another process group", `env -i bash -c 'set -m; sh -c "$0" &' '${SLEEPER}';`],
  ["a child that called setsid", `setsid sh -c '${SLEEPER}' &`],
  ["a daemon", `(setsid sh -c '${SLEEPER}' &);`],
  ["a stopped child", "sh -c 'echo $$ >child; kill -STOP $$' &"],
];

describe("cancelling reaches", () => {
  test.each([
    ...CHILDREN,
    ["a child with neither the session nor the environment", `setsid env -i sh -c '${SLEEPER}' &`],
  ])("%s", async (_, start) => {
    const { executor, shell, pidIn } = bench({ stragglerGrace: 100_000 });
    // The job outlasts TERM, so that it is the signal that ends the child, and not the clean-up afterwards.
    const job = shell(`trap : TERM; ${start} while :; do sleep 0.05; done`);
    const run = executor.run(job);
    const child = await pidIn("child");

    await executor.signal(job.key, "SIGTERM");
    await expect.poll(() => isAlive(child)).toBe(false);
    await executor.signal(job.key, "SIGKILL");
    expect(await run).toEqual(exited(137));
  });

  test("a child that outlasts TERM and the parent by which it was found", async () => {
    const { executor, newExecutor, shell, pidIn } = bench({ stragglerGrace: 100_000 });
    const job = shell(`setsid env -i sh -c '${STUBBORN}' & echo $$ >parent; wait`);
    const run = executor.run(job);
    const [child, parent] = [await pidIn("child"), await pidIn("parent")];

    await executor.signal(job.key, "SIGTERM");
    await expect.poll(() => isAlive(parent)).toBe(false);
    expect(isAlive(child)).toBe(true);
    await newExecutor().signal(job.key, "SIGKILL");
    expect(await run).toMatchObject({ kind: "exited" });
    expect(isAlive(child)).toBe(false);
  });

  test("every process, each of which may clean up and choose its exit code", async () => {
    const { executor, shell, output } = bench();
    const script = 'trap "sleep 0.05; echo saved; exit 9" TERM; sh -c "echo ready; exec sleep 100" & wait';
    const job = shell(script, { processes: [{}, {}] });
    const run = executor.run(job);
    await expect.poll(() => output(job)).toBe("ready\nready\n");
    await executor.signal(job.key, "SIGTERM");
    expect(await run).toEqual(exited(9));
    expect(await output(job)).toBe("ready\nready\nsaved\nsaved\n");
  });

  test("a child once only, so that its clean-up may outlast the main process", async () => {
    const { executor, shell, output, pidIn } = bench({ stragglerGrace: 100_000 });
    const child = `trap "sleep 0.2 && echo saved; exit" TERM; echo $$ >child; ${waitFor("never")}`;
    const job = shell(`sh -c '${child}' & wait`);
    const run = executor.run(job);
    await pidIn("child");
    await executor.signal(job.key, "SIGTERM");
    expect(await run).toEqual(exited(143));
    expect(await output(job)).toBe("saved\n");
  });

  test("a job that has stopped its whole group", async () => {
    const { executor, shell, pidIn } = bench();
    const job = shell("echo $$ >main; kill -STOP 0");
    const run = executor.run(job);
    const main = await pidIn("main");
    await expect.poll(() => readFileSync(`/proc/${main}/status`, "utf8")).toMatch(/^State:\s+T/m);
    await executor.signal(job.key, "SIGKILL");
    expect(await run).toEqual(exited(137));
  });

  test("no other job", async () => {
    const { executor, shell, pidIn, write } = bench();
    const doomed = shell("echo $$ >doomed; sleep 100");
    const doomedRun = executor.run(doomed);
    await pidIn("doomed");
    const otherRun = executor.run(shell(`(setsid sh -c '${SLEEPER}' &); ${waitFor("go")}`));
    const othersDaemon = await pidIn("child");

    await executor.signal(doomed.key, "SIGKILL");
    await doomedRun;
    expect(isAlive(othersDaemon)).toBe(true);
    write("go");
    expect(await otherRun).toEqual(exited(0));
  });
});

describe("a signal", () => {
  test("before the start keeps the job from ever starting", async () => {
    const { executor, newExecutor, shell, path } = bench();
    const job = shell("touch ran");
    await executor.signal(job.key, "SIGTERM");
    expect(await newExecutor().run(job)).toMatchObject(failed({ kind: "cancelled" }));
    expect(existsSync(path("ran"))).toBe(false);
  });

  test("at any moment of the start is not lost", async () => {
    const { executor, job } = bench({ stragglerGrace: 100_000 });
    for (let delay = 0; delay < 20; delay++) {
      const launch = job("sleep", { arguments: ["100"], processes: [{}, {}, {}] });
      const run = executor.run(launch);
      await new Promise((resolve) => setTimeout(resolve, delay));
      await executor.signal(launch.key, "SIGTERM");
      expect([exited(143), failed(expect.objectContaining({ kind: "cancelled" }))]).toContainEqual(await run);
    }
  });

  test("after the end changes nothing", async () => {
    const { executor, shell } = bench();
    const job = shell("exit 4");
    await executor.run(job);
    await executor.signal(job.key, "SIGKILL");
    expect(await executor.run(job)).toEqual(exited(4));
  });

  test("that a job sends to its own group does not cost it its exit code", async () => {
    const { executor, shell } = bench();
    const parentWaits = "until grep -q 'State:.S' /proc/$PPID/status; do :; done";
    expect(await executor.run(shell(`trap '' TERM; ${parentWaits}; kill 0; exit 6`))).toEqual(exited(6));
  });
});

describe("when the main process exits, run waits for the end of", () => {
  test.each([...CHILDREN, ["a child that ignores TERM", `sh -c '${STUBBORN}' &`]])("%s", async (_, start) => {
    const { executor, shell, pidIn } = bench({ stragglerGrace: 100 });
    expect(await executor.run(shell(`${start} ${AWAIT_CHILD}; exit 2`))).toEqual(exited(2));
    expect(isAlive(await pidIn("child"))).toBe(false);
  });

  test("a straggler's clean-up", async () => {
    const { shell, outputOf } = bench({ stragglerGrace: 100_000 });
    const straggler = `trap "sleep 0.1; echo tidied; exit" TERM; echo $$ >child; ${waitFor("never")}`;
    expect(await outputOf(shell(`sh -c '${straggler}' & ${AWAIT_CHILD}`))).toBe("tidied\n");
  });
});
