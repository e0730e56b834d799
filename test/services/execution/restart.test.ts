import { spawn } from "node:child_process";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { bench, exited, failed, isAlive, waitFor } from "./harness.js";
import { serviceProcess } from "./service-process.js";

const GATED = `echo started; echo $$ >main; ${waitFor("go")}; echo finished; exit 42`;

/** A job that was running when its service was killed. */
async function orphanedJob(script: string) {
  const context = bench({ stragglerGrace: 100 });
  const launch = context.shell(script);
  const service = serviceProcess({ options: context.options, launches: [launch] });
  const main = await context.pidIn("main");
  await service.kill();
  return { ...context, launch, main, supervisor: context.supervisorOf(launch) };
}

describe("after kill -9 of the service", () => {
  test("a running job is adopted, not started again", async () => {
    const { executor, launch, main, write, output } = await orphanedJob(GATED);
    const run = executor.run(launch);
    expect(isAlive(main)).toBe(true);
    write("go");
    expect(await run).toMatchObject(exited(42));
    expect(await output(launch)).toBe("started\nfinished\n");
  });

  test("a job that ended meanwhile gives its exit code, and its stragglers are ended", async () => {
    const script = `env -i sh -c 'echo $$ >child; exec sleep 100' & ${GATED}`;
    const { executor, launch, supervisor, write, pidIn, path } = await orphanedJob(script);
    const straggler = await pidIn("child");
    write("go");
    await expect.poll(() => isAlive(supervisor)).toBe(false);
    const noticedAt = Date.now();
    const endedAt = expect.toSatisfy((time) => time <= noticedAt && time >= statSync(path("child")).mtimeMs - 1);
    expect(await executor.run(launch)).toMatchObject({ exitCode: 42, endedAt });
    expect(isAlive(straggler)).toBe(false);
  });

  test("a job can be cancelled, daemons and all", async () => {
    const script = `(setsid sh -c 'echo $$ >child; exec sleep 100' &); ${GATED}`;
    const { executor, launch, main, pidIn } = await orphanedJob(script);
    const daemon = await pidIn("child");
    await executor.signal(launch.key, "SIGTERM");
    await expect.poll(() => [main, daemon].filter(isAlive)).toEqual([]);
    expect(await executor.run(launch)).toMatchObject(exited(143));
  });

  test("a job whose supervisor was killed too is ended, and lost", async () => {
    const { executor, launch, main, supervisor } = await orphanedJob(`trap "" TERM; ${GATED}`);
    process.kill(supervisor, "SIGKILL");
    await expect.poll(() => isAlive(supervisor)).toBe(false);
    expect(await executor.run(launch)).toEqual(
      failed({ kind: "lost", message: "the job left no exit code: its supervisor was killed" }),
    );
    expect(isAlive(main)).toBe(false);
  });

  test.each([
    ["just before", "die(); link(...paths)"],
    ["just after", "link(...paths); die()"],
  ])("%s it recorded the start, the job runs exactly once", async (_, steps) => {
    const { executor, options, shell, read } = bench();
    const launch = shell("echo ran >>runs; exit 7");
    const before = `
      import fs from "node:fs";
      import { syncBuiltinESMExports } from "node:module";
      const link = fs.linkSync, die = () => process.kill(process.pid, "SIGKILL");
      fs.linkSync = (...paths) => { ${steps} };
      syncBuiltinESMExports();`;
    expect(await serviceProcess({ options, launches: [launch], before }).ended).toEqual([null, "SIGKILL"]);
    expect(await executor.run(launch)).toMatchObject(exited(7));
    expect(read("runs")).toBe("ran\n");
  });
});

test("calls that race, in one executor or several, share one start", async () => {
  const { executor, newExecutor, shell, read } = bench();
  const launch = shell("echo ran >>runs; exit 7");
  const runs = [executor, executor, newExecutor(), newExecutor()].map((one) => one.run(launch));
  expect(await Promise.all(runs)).toMatchObject(Array(4).fill(exited(7)));
  expect(read("runs")).toBe("ran\n");
});

test("a job whose supervisor is killed under our eyes is ended, and lost", async () => {
  const { executor, shell, pidIn, supervisorOf } = bench();
  const launch = shell(GATED);
  const run = executor.run(launch);
  const main = await pidIn("main");
  process.kill(supervisorOf(launch), "SIGKILL");
  expect(await run).toMatchObject(failed({ kind: "lost" }));
  expect(isAlive(main)).toBe(false);
});

test("after close, the service can exit, no run settles, and the job goes on", async () => {
  const { executor, options, shell, pidIn, write } = bench();
  const launch = shell(GATED);
  const after = 'process.stdin.resume().on("end", () => executor.close());';
  const service = serviceProcess({ options, launches: [launch], after });
  let printed = "";
  service.child.stdout!.on("data", (data) => (printed += data));
  await pidIn("main");

  service.child.stdin!.end();
  expect(await service.ended).toEqual([0, null]);
  expect(printed).toBe("");
  write("go");
  expect(await executor.run(launch)).toMatchObject(exited(42));
});

test("a descriptor that the service inherited does not reach a job", async () => {
  const { options, shell, output, path } = bench();
  const launch = shell("ls -l /proc/$$/fd");
  const lock = openSync(path("wrapper.lock"), "w");
  const stdio = ["pipe", "pipe", "inherit", ...Array(40).fill("ignore"), lock];
  const service = serviceProcess({ options, launches: [launch] }, { stdio });
  closeSync(lock);
  expect(await service.nextOutcome()).toMatchObject(exited(0));
  const targets = [...(await output(launch)).matchAll(/-> .*\/(.*)/g)].map(([, name]) => name);
  expect(targets.filter((name) => name !== "null").sort()).toEqual(["stderr", "stdout"]);
});

describe("a record from long ago", () => {
  const boot = readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  const startOf = (pid: number) => Number(readFileSync(`/proc/${pid}/stat`, "utf8").split(" ")[21]);

  /** Has a job recorded as given, then cancels it and asks how it ended. */
  async function cancelRecorded(supervisor: object, rest = "") {
    const { executor, job, recordFile, directory } = bench();
    const launch = job("/bin/true");
    const claim = { kind: "supervised", supervisor: { boot, tag: "old", ...supervisor }, paths: { directory } };
    mkdirSync(dirname(recordFile(launch)));
    writeFileSync(recordFile(launch), `${JSON.stringify(claim)}\n${rest}`);
    writeFileSync(`${dirname(recordFile(launch))}/report`, "started\n");
    await executor.signal(launch.key, "SIGKILL");
    return executor.run(launch);
  }

  /** A session that is none of the executor's: its leader's pid, and that of a child. */
  async function stranger(leaderThen: string) {
    const leader = spawn("/bin/sh", ["-c", `sleep 100 & echo $!; ${leaderThen}`], { detached: true });
    const pid = leader.pid!;
    const startedAt = startOf(pid);
    onTestFinished(() => void process.kill(-pid, "SIGKILL"));
    const child = Number(await new Promise((resolve) => leader.stdout.once("data", resolve)));
    return { pid, startedAt, child };
  }

  test("whose pid is now a stranger's harms nobody", async () => {
    const { pid, startedAt, child } = await stranger("wait");
    expect(await cancelRecorded({ pid, startedAt: startedAt - 1 })).toMatchObject(failed({ kind: "lost" }));
    expect([pid, child].map(isAlive)).toEqual([true, true]);
  });

  test("whose session id is now a stranger's harms nobody", async () => {
    const { pid, startedAt, child } = await stranger("exit");
    await expect.poll(() => existsSync(`/proc/${pid}`)).toBe(false);
    const exit = `exit 3 ${(startedAt - 10) / 100}\n`;
    expect(await cancelRecorded({ pid, startedAt: startedAt - 20 }, exit)).toMatchObject(exited(3));
    expect(isAlive(child)).toBe(true);
  });

  test("of another boot harms nobody, though pid and start time match", async () => {
    const { pid, startedAt, child } = await stranger("wait");
    expect(await cancelRecorded({ pid, startedAt, boot: "earlier" })).toEqual(
      failed({ kind: "lost", message: "the job left no exit code: the machine was restarted" }),
    );
    expect([pid, child].map(isAlive)).toEqual([true, true]);
  });

  test("whose supervisor is a zombie that nobody reaps is not waited for", async () => {
    const { pid, child } = await stranger("exec sleep 100");
    const startedAt = startOf(child);
    await expect.poll(() => readFileSync(`/proc/${pid}/comm`, "utf8")).toBe("sleep\n");
    process.kill(child, "SIGKILL");
    expect(await cancelRecorded({ pid: child, startedAt }, "exit 5 1.00\n")).toMatchObject(exited(5));
    expect(readFileSync(`/proc/${child}/status`, "utf8")).toMatch(/^State:\s+Z/m);
  });

  test("that a power cut left empty does not start the job again", async () => {
    const { executor, shell, recordFile, path } = bench();
    const launch = shell("touch ran");
    mkdirSync(dirname(recordFile(launch)));
    writeFileSync(recordFile(launch), "");
    expect(await executor.run(launch)).toMatchObject(failed({ kind: "lost" }));
    expect(existsSync(path("ran"))).toBe(false);
  });
});
