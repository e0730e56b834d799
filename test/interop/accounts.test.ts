import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import type { Launch } from "../../services/scheduler/executor.js";
import { bench, exited, failed, isAlive, waitFor } from "../services/execution/harness.js";
import { serviceProcess } from "../services/execution/service-process.js";

const id = (...parameters: string[]) => execFileSync("id", parameters, { encoding: "utf8" });

beforeAll(() => {
  expect(process.geteuid?.(), "these tests switch accounts, and so must run as root").toBe(0);
});

/** Jobs of `nobody`. The state folder and a secret are inside a folder that only root can enter. */
function rootBench() {
  const context = bench({ allowRoot: false, stragglerGrace: 100 });
  fs.chmodSync(context.directory, 0o1777);
  const secret = join(context.privateFolder, "secret");
  fs.writeFileSync(secret, "#!/bin/sh\necho secret\n", { mode: 0o777 });
  const shell = (script: string, fields: Partial<Launch> = {}) =>
    context.shell(script, { account: "nobody", ...fields });
  return { ...context, shell, secret };
}

describe("a service that is root", () => {
  test.each(["nobody", "daemon"])("runs a job with the ids and groups of %s, and no capability", async (account) => {
    const { shell, outputOf } = rootBench();
    const job = shell("id; grep -E 'CapPrm|CapEff|CapAmb' /proc/$$/status | cut -f2 | uniq", { account });
    expect(await outputOf(job)).toBe(`${id(account)}0000000000000000\n`);
  });

  test("keeps its own groups and PATH to itself", async () => {
    const { options, shell, output } = rootBench();
    const job = shell('id -G; echo "$PATH"');
    const service = serviceProcess({ options, launches: [job], before: "process.setgroups([0, 4]);" });
    expect(await service.nextOutcome()).toEqual(exited(0));
    expect(await output(job)).toBe(`${id("-G", "nobody")}/usr/local/bin:/usr/bin:/bin\n`);
  });

  test("starts a job in its account's home, or in / if there is none", async () => {
    const { shell, outputOf } = rootBench();
    const where = (account: string) => outputOf(shell('echo "$HOME $(pwd)"', { account, directory: undefined }));
    expect(await where("daemon")).toBe("/usr/sbin /usr/sbin\n");
    expect(await where("nobody")).toBe("/nonexistent /\n");
  });

  test("creates output files as the account, and lets the job reopen its spool", async () => {
    const { shell, outputOf, output, path } = rootBench();
    const job = shell("echo out; echo err >/dev/stderr", { stdout: "out" });
    expect(await outputOf(job)).toBe("out\n");
    expect(await output(job, "stderr")).toBe("err\n");
    expect(fs.statSync(path("out")).uid).toBe(Number(id("-u", "nobody")));
  });

  test("cancels another account's job after a restart", async () => {
    const { executor, options, shell, pidIn } = rootBench();
    const job = shell("(setsid sh -c 'echo $$ >child; exec sleep 100' &); echo $$ >main; exec sleep 100");
    const service = serviceProcess({ options, launches: [job] });
    const pids = [await pidIn("main"), await pidIn("child")];
    await service.kill();
    await executor.signal(job.key, "SIGTERM");
    expect(await executor.run(job)).toEqual(exited(143));
    expect(pids.filter(isAlive)).toEqual([]);
  });
});

describe("a job reaches nothing that its account could not", () => {
  test.each(["executable", "stdin", "stdout", "stderr"])("through its %s", async (attribute) => {
    const { executor, shell, output, secret, path } = rootBench();
    const before = fs.readFileSync(secret, "utf8");
    fs.symlinkSync(secret, path("link"));
    fs.symlinkSync(dirname(secret), path("folder-link"));
    const upAndOver = `../${secret.split("/").slice(-2).join("/")}`;

    for (const name of [secret, upAndOver, "./link", "folder-link/secret"]) {
      const job = shell("cat; echo x; echo x >&2", { [attribute]: name });
      const kind = name.includes("link") ? expect.stringMatching(/permissions|invalidPath/) : "permissions";
      expect(await executor.run(job)).toMatchObject(failed({ kind, attribute }));
      expect((await output(job)) + (await output(job, "stderr"))).toBe("");
    }
    expect(fs.readFileSync(secret, "utf8")).toBe(before);
  });

  test.each(["directory", "executable", "stdin", "stdout"])("when its %s is root's alone", async (attribute) => {
    const { executor, shell, write, path, privateFolder } = rootBench();
    write("roots", "#!/bin/sh\n", 0o700);
    const name = attribute === "directory" ? privateFolder : path("roots");
    expect(await executor.run(shell("true", { [attribute]: name }))).toMatchObject(
      failed({ kind: "permissions", attribute, path: name }),
    );
  });

  test("by putting a link in its output file's place", async () => {
    const { executor, shell, output, outputOf, secret, write, path } = rootBench();
    fs.mkdirSync(path("own"));
    fs.chownSync(path("own"), Number(id("-u", "nobody")), 0);
    expect(await outputOf(shell(`ln -sf ${secret} own/a`, { stdout: "own/a" }))).toBe("");

    write("roots", "secret", 0o600);
    const job = shell("ln -sf ../roots own/b", { stdout: "own/b" });
    expect(await executor.run(job)).toEqual(exited(0));
    await expect(output(job)).rejects.toMatchObject({ kind: "forbidden" });
  });

  test("through its environment, which no root process has, and ps does not show", async () => {
    const { executor, shell, supervisorOf, pidIn, write } = rootBench();
    const environment = { LD_PRELOAD: "/users-own.so", ENV: "/users-own", IFS: "users-own", PATH: "/users-own:/bin" };
    const job = shell(`echo $PPID >runner; ${waitFor("go")}`, { environment });
    const run = executor.run(job);
    const shells = [await pidIn("runner"), supervisorOf(job)];
    const visible = shells.flatMap((pid) => ["environ", "cmdline"].map((file) => `/proc/${pid}/${file}`));
    expect(visible.filter((file) => fs.readFileSync(file, "utf8").includes("users-own"))).toEqual([]);
    write("go");
    expect(await run).toEqual(exited(0));
  });

  test("and neither its records nor its supervisor", async () => {
    const { executor, shell, supervisorOf, pidIn, write, recordFile, output } = rootBench();
    const script = `
      echo $$ >main; ${waitFor("go")}; . ./targets
      (echo "exit 0 1.00" >>"$record") && echo wrote the record
      (echo "refused stdin denied" >>/proc/$PPID/fd/4) && echo wrote the report
      kill -0 "$supervisor" && echo may signal the supervisor
      exit 3`;
    const job = shell(script);
    const run = executor.run(job);
    await pidIn("main");
    write("targets", `record=${recordFile(job)} supervisor=${supervisorOf(job)}`);
    write("go");
    expect(await run).toEqual(exited(3));
    expect(await output(job)).toBe("");
  });
});

test("a service that is not root runs jobs as its own account only, and says so", async () => {
  const { shell, path } = rootBench();
  const before = 'process.setgroups([]); process.setgid("daemon"); process.setuid("daemon");';
  const outcomeAs = (account: string) =>
    serviceProcess({
      options: { folder: path("state") },
      launches: [shell("exit 8", { account })],
      before,
    }).nextOutcome();

  expect(await outcomeAs("daemon")).toEqual(exited(8));
  expect(await outcomeAs("nobody")).toEqual(
    failed({
      kind: "permissions",
      message: expect.stringContaining("not root, so it runs jobs only as its own account"),
    }),
  );
});
