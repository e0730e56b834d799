import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { bench, exited, failed, waitFor } from "./harness.js";

describe("output", () => {
  test("is spooled, can be read in parts while the job runs, and is kept until discard", async () => {
    const { executor, options, shell, output, write } = bench();
    const job = shell(`printf first; printf oops >&2; ${waitFor("go")}; printf second`);
    expect(await output(job)).toBe("");

    const run = executor.run(job);
    await expect.poll(() => output(job)).toBe("first");
    write("go");
    await run;
    expect(await output(job, "stdout", 3, 5)).toBe("stsec");
    expect(await output(job, "stdout", 99)).toBe("");
    expect(await output(job, "stderr")).toBe("oops");

    await executor.discard(job.key);
    await executor.discard(job.key);
    expect(readdirSync(options.folder)).toEqual([]);
    expect(await output(job)).toBe("");
  });

  test("is appended to a named file, read from its size at launch, and survives discard", async () => {
    const { executor, shell, output, outputOf, write, read } = bench();
    write("out", "earlier\n");
    const job = shell("echo new", { stdout: "out" });
    expect(await output(job)).toBe("");
    expect(await outputOf(job)).toBe("new\n");
    expect(await output(job, "stdout", 1, 2)).toBe("ew");
    expect(await output(job, "stdout", 99)).toBe("");
    await executor.discard(job.key);
    expect(read("out")).toBe("earlier\nnew\n");
  });

  test("of both streams may share a file", async () => {
    const { shell, output, outputOf, path } = bench();
    const job = shell("echo 1; echo 2 >&2; echo 3", { stdout: "log", stderr: path("log") });
    expect(await outputOf(job)).toBe("1\n2\n3\n");
    expect(await output(job, "stderr")).toBe("1\n2\n3\n");
  });

  test("of stderr may be sent to /dev/stdout", async () => {
    const { shell, output, outputOf } = bench();
    const job = shell("echo 1; echo 2 >&2", { stderr: "/dev/stdout" });
    expect(await outputOf(job)).toBe("1\n2\n");
    expect(await output(job, "stderr")).toBe("");
  });

  test.each([undefined, "out"])("keeps every byte (stdout: %s)", async (stdout) => {
    const { executor, job, write } = bench();
    const bytes = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 251));
    write("in", bytes);
    const launch = job("cat", { stdin: "in", stdout });
    await executor.run(launch);
    const part = await executor.readOutput(launch, { stream: "stdout", offset: 70_001, maxBytes: 200_000 });
    expect(bytes.subarray(70_001, 270_001).equals(part)).toBe(true);
  });

  test.each(["/dev/null", "/dev/zero"])("sent to %s is empty", async (stdout) => {
    const { shell, outputOf } = bench();
    expect(await outputOf(shell("echo gone", { stdout }))).toBe("");
  });

  test("is empty once a FIFO, or nothing, is in the file's place", async () => {
    const { shell, output, outputOf, path } = bench();
    const job = shell("echo gone; rm out; mkfifo out", { stdout: "out" });
    expect(await outputOf(job)).toBe("");
    rmSync(path("out"));
    expect(await output(job)).toBe("");
  });

  test("to a FIFO that nobody reads holds up only the job, which can be cancelled", async () => {
    const { executor, shell, output, path, recordFile } = bench();
    execFileSync("mkfifo", [path("pipe")]);
    const job = shell("echo never", { stdout: "pipe" });
    const run = executor.run(job);
    await expect.poll(() => existsSync(recordFile(job))).toBe(true);
    expect(await output(job)).toBe("");
    await executor.signal(job.key, "SIGTERM");
    expect(await run).toMatchObject(failed({ kind: "cancelled" }));
  });

  test("cannot be read from a negative offset", async () => {
    const { job, output } = bench();
    await expect(output(job("true"), "stdout", -1, 10)).rejects.toMatchObject({ kind: "invalid" });
  });
});

describe("input", () => {
  test("is empty unless named", async () => {
    const { job, outputOf } = bench();
    expect(await outputOf(job("cat"))).toBe("");
  });

  test("is read in full by each process", async () => {
    const { shell, outputOf, write } = bench();
    write("in", "all of it\n");
    const job = shell('read -r line; echo "$line"', { stdin: "in", processes: [{}, {}, {}] });
    expect(await outputOf(job)).toBe("all of it\n".repeat(3));
  });
});

describe("a bad path fails the job and names the cause", () => {
  test.each([
    ["executable", "./absent", "invalidPath", "does not exist"],
    ["executable", "./folder", "invalidPath", "is not a file"],
    ["executable", "./text", "permissions", "is not executable by the job's account"],
    [
      "executable",
      "./dos",
      "invalidPath",
      "has a #! line whose interpreter cannot be run; check its path and the line ends",
    ],
    ["directory", "absent/deeper", "invalidPath", "does not exist"],
    ["directory", "text", "invalidPath", "is not a directory"],
    ["stdin", "two\nlines", "invalidPath", "does not exist"],
    ["stdin", "folder", "invalidPath", "is not a file"],
    ["stdout", "absent/out", "invalidPath", "is in a directory that does not exist"],
    ["stdout", "folder", "invalidPath", "is not a file"],
    ["stderr", "text/err", "invalidPath", "is in a directory that does not exist"],
  ])("%s %j", async (attribute, name, kind, explanation) => {
    const { executor, shell, write, path, directory } = bench();
    mkdirSync(path("folder"));
    write("text", "words");
    write("dos", "#!/bin/sh\r\ntouch ran\r\n", 0o755);
    const absolute = `${directory}/${name}`;
    const job = shell("touch ran", { [attribute]: attribute === "directory" ? absolute : name });

    const message = `${attribute} ${JSON.stringify(absolute)} ${explanation}`;
    expect(await executor.run(job)).toEqual(failed({ kind, attribute, path: absolute, message }));
    expect(existsSync(path("ran"))).toBe(false);
  });

  test("a command that is nowhere, before any output file is made", async () => {
    const { executor, job, path } = bench();
    const message = `executable "no-such-command" is neither in the job's directory nor on its PATH`;
    expect(await executor.run(job("no-such-command", { stdout: "out" }))).toEqual(
      failed({ kind: "invalidPath", attribute: "executable", path: "no-such-command", message }),
    );
    expect(existsSync(path("out"))).toBe(false);
  });

  test("but a command that a script misses is the script's own exit", async () => {
    const { executor, job, write, output } = bench();
    write("script", "#! /bin/sh -e\nno-such-command\n", 0o755);
    const launch = job("script");
    expect(await executor.run(launch)).toEqual(exited(127));
    expect(await output(launch, "stderr")).toContain("no-such-command");
  });
});

describe("the state folder", () => {
  test("holds a job's records whatever its key", async () => {
    const { executor, job, outputOf, options, privateFolder } = bench();
    for (const key of ["..", "../up"]) {
      expect(await outputOf(job("printenv", { key, arguments: ["GLOBUS_JOB_ID"] }))).toBe(`${key}\n`);
      await executor.discard(key);
    }
    await expect(executor.discard("")).rejects.toMatchObject({ kind: "invalid" });
    expect(readdirSync(privateFolder)).toEqual(["state"]);
    expect(readdirSync(options.folder)).toEqual([]);
  });
});
