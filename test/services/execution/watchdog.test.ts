import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { bench, exited, failed, isAlive, waitFor } from "./harness.js";
import { serviceProcess } from "./service-process.js";

const OVERDUE = failed({ kind: "wallTime", message: "the job ran past the end of its booking, and was killed" });
const PATIENT = { timeout: 20_000 };
const soon = () => Date.now() + 4000;
const inAnHour = () => Date.now() + 3_600_000;
const child = (name: string) => `sh -c 'trap "" TERM; echo $$ >${name}; exec sleep 100'`;

function watchdogsOf(recordFile: string) {
  const isWatchdog = (pid: string) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(`gridslot-watchdog\0${recordFile}`);
    } catch {
      return false;
    }
  };
  return readdirSync("/proc").filter((name) => /^\d+$/.test(name) && isWatchdog(name));
}

test("with its service killed, a job is gone at its deadline, however it hides, and has failed by its wall time", async () => {
  const { executor, options, shell, pidIn, recordFile } = bench();
  const hiding = `(setsid ${child("daemon")} &); (env -i ${child("orphan")} &); env -i setsid ${child("heir")} &`;
  const launch = shell(`${hiding} ${child("main")}`, { deadline: soon() });
  const service = serviceProcess({ options, launches: [launch] });
  const pids = await Promise.all(["main", "daemon", "orphan", "heir"].map(pidIn));
  await service.kill();

  await expect.poll(() => pids.filter(isAlive), PATIENT).toEqual([]);
  expect(Date.now()).toBeGreaterThanOrEqual(launch.deadline!);
  await expect.poll(() => watchdogsOf(recordFile(launch)), PATIENT).toEqual([]);
  expect(await executor.run(launch)).toEqual(OVERDUE);
});

test("what a job leaves behind while its service is dead goes at the deadline, and the exit code stands", async () => {
  const { executor, options, shell, pidIn, write } = bench();
  const launch = shell(`${child("left")} & ${waitFor("go")}; exit 3`, { deadline: soon() });
  const service = serviceProcess({ options, launches: [launch] });
  const left = await pidIn("left");
  await service.kill();
  write("go");

  await expect.poll(() => isAlive(left), PATIENT).toBe(false);
  expect(await executor.run(launch)).toEqual(exited(3));
});

test("a job that stops its own group, supervisor and all, is still killed", async () => {
  const { executor, shell } = bench();
  expect(await executor.run(shell("kill -STOP 0", { deadline: Date.now() + 500 }))).toEqual(OVERDUE);
});

test("a job whose deadline has passed before its start does not run on", async () => {
  const { executor, shell } = bench();
  expect(await executor.run(shell("sleep 100", { deadline: Date.now() - 1 }))).toEqual(OVERDUE);
});

test("a job that ends in time neither waits for its watchdog, nor sees it, nor leaves it behind", async () => {
  const { executor, shell, pidIn, write, recordFile, output, outputOf } = bench();
  const launch = shell(`echo $$ >main; ${waitFor("go")}; ls /proc/self/fd`, { deadline: inAnHour() });
  const run = executor.run(launch);
  await pidIn("main");
  expect(watchdogsOf(recordFile(launch))).not.toEqual([]);
  write("go");

  expect(await run).toEqual(exited(0));
  expect(await output(launch)).toBe(await outputOf(shell("ls /proc/self/fd")));
  await expect.poll(() => watchdogsOf(recordFile(launch)), PATIENT).toEqual([]);
});

test("a cancelled job is cancelled as any other, and its watchdog goes", async () => {
  const { executor, shell, pidIn, recordFile } = bench();
  const launch = shell("echo $$ >main; exec sleep 100", { deadline: inAnHour() });
  const run = executor.run(launch);
  await pidIn("main");
  await executor.signal(launch.key, "SIGTERM");

  expect(await run).toEqual(exited(143));
  await expect.poll(() => watchdogsOf(recordFile(launch)), PATIENT).toEqual([]);
});

test("a job that has missed its latest start is never started", async () => {
  const { executor, newExecutor, shell, read } = bench();
  const launch = shell("echo ran >runs", { startBy: Date.now() - 1 });
  const late = failed({ kind: "reservation", message: expect.stringMatching(/could not be started by/) });
  expect(await executor.run(launch)).toEqual(late);
  expect(await newExecutor().run(launch)).toEqual(late);
  expect(read("runs")).toBe("");
});

test("a job without a deadline has no watchdog", async () => {
  const { executor, shell, pidIn, recordFile } = bench();
  const launch = shell("echo $$ >main; exec sleep 100");
  void executor.run(launch);
  await pidIn("main");
  expect(watchdogsOf(recordFile(launch))).toEqual([]);
});
