import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runProgram } from "../support/command.js";
import { gridForFile } from "../support/grid.js";
import { folderOf } from "../support/local.js";
import { projectRoot } from "../support/shared.js";

const ACCOUNTS = ["daemon", "nobody"];
const idOf = (flag: string, account: string) => Number(execFileSync("id", [flag, account]));
const inGrid = (...path: string[]) => join(grid.folder, ...path);

const grid = gridForFile("--sites 1 --nodes 2 --cpus 1", async () => {
  expect(process.geteuid?.(), "this test switches accounts, and so must run as root").toBe(0);
  fs.chmodSync(grid.folder, 0o711);
  // The checkout, and Node itself, may lie where only root can enter.
  for (const name of ["dist", "package.json"])
    fs.cpSync(join(projectRoot, name), inGrid("code", name), { recursive: true });
  fs.copyFileSync(process.execPath, inGrid("code/node"));
  for (const account of ACCOUNTS) {
    fs.mkdirSync(inGrid(account), 0o700);
    fs.chownSync(inGrid(account), idOf("-u", account), idOf("-g", account));
  }
});

function runAs(account: string, args: string[], input?: string) {
  const switching = [
    `--reuid=${account}`,
    `--regid=${idOf("-g", account)}`,
    "--clear-groups",
    "--",
    inGrid("code/node"),
  ];
  // What the environment claims must count for nothing.
  const env = { GRIDSLOT_SPOOL: inGrid("spool"), USER: "root", LOGNAME: "root" };
  return runProgram("setpriv", [...switching, ...args], { cwd: inGrid(account), env, input });
}
const type = (account: string, line: string, input?: string) =>
  runAs(account, [inGrid("code/dist/clients/cli/main.js"), ...line.split(" ")], input);

test("two accounts' jobs each run as their owner, and neither can reach the other's", async () => {
  const ids: Record<string, string> = {};
  for (const account of ACCOUNTS) {
    const script = 'id -un; echo "$0"; until [ -e "$PBS_O_WORKDIR/go" ]; do sleep 0.05; done';
    ids[account] = (await type(account, "qsub -o out -j oe", script)).stdout.trim();
    await expect.poll(() => fs.readFileSync(inGrid(account, "out"), "utf8")).toMatch(new RegExp(`^${account}\n/.*\n$`));
    expect(fs.statSync(inGrid(account, "out")).uid).toBe(idOf("-u", account));
  }

  for (const command of ["qdel", "qhold", "qrerun", "qsig", "qalter -N mine", "qstat -f", "tracejob"]) {
    const { code, stdout, stderr } = await type("nobody", `${command} ${ids.daemon}`);
    expect({ command, code, stdout }).toEqual({ command, code: 159, stdout: "" });
    expect(stderr).toContain("Unauthorized Request");
  }
  expect((await type("nobody", "qstat")).stdout).not.toContain("daemon");
  expect((await type("nobody", "pbsnodes -o node1")).code).toBe(159);
  const script = fs.readFileSync(inGrid("daemon/out"), "utf8").split("\n")[1]!;
  expect((await runAs("nobody", ["-e", "fs.readFileSync(process.argv[1])", script])).stderr).toContain("EACCES");

  // Over SOAP they belong to the subjects that are mapped to their accounts.
  const { gridMapfiles, users } = grid.summary;
  fs.appendFileSync(gridMapfiles.site1!, `"${users.unmapped.subject}" daemon\n`);
  expect(await (await grid.at("site1", "user1")).jobs()).toEqual([]);
  expect(await (await grid.at("site1", "unmapped")).jobs()).toMatchObject([{ id: ids.daemon, account: "daemon" }]);

  for (const account of ACCOUNTS) {
    fs.writeFileSync(inGrid(account, "go"), "");
    await expect
      .poll(async () => (await type(account, `qstat -f ${ids[account]}`)).stdout)
      .toContain("exit_status = 0");
  }
});

test("a script's output and error paths reach nothing by a link or by .. that its account could not", async () => {
  fs.mkdirSync(inGrid("vault"), 0o700);
  fs.writeFileSync(inGrid("vault/secret"), "secret", { mode: 0o666 });
  fs.symlinkSync(inGrid("vault/secret"), inGrid("nobody/link"));
  fs.symlinkSync(inGrid("vault"), inGrid("nobody/door"));
  // The last cannot start, and so has the site itself write the reason to its error file.
  for (const flags of ["-o link", "-e door/new", "-o ../vault/secret", "-e link -S /nowhere"]) {
    const id = (await type("nobody", `qsub ${flags}`, "echo out; echo error >&2")).stdout.trim();
    await expect.poll(async () => (await type("nobody", `qstat -f ${id}`)).stdout).toMatch(/exit_status = -/);
  }
  expect([fs.readdirSync(inGrid("vault")), fs.readFileSync(inGrid("vault/secret"), "utf8")]).toEqual([
    ["secret"],
    "secret",
  ]);
});

test("an account cannot pass off something of root's as its proof, even from its own folder", async () => {
  fs.writeFileSync(inGrid("nobody/file"), "", { mode: 0o600 });
  fs.mkdirSync(inGrid("nobody/closed"), 0o700);
  fs.mkdirSync(inGrid("nobody/open"));
  fs.chmodSync(inGrid("nobody/open"), 0o777);
  const program = `const [path, proofs, name] = process.argv.slice(1), socket = net.connect(path);
    socket.once("data", (greeting) => {
      try { fs.renameSync(name, proofs + "/" + JSON.parse(greeting).proof); } catch {}
      socket.once("data", (reply) => { console.log(JSON.parse(reply).refusal?.kind); socket.destroy(); });
      socket.write('{"operation":"describeSite"}\\n');
    });`;
  for (const name of ["file", "closed", "open"]) {
    const { socket, proofs } = folderOf(grid);
    expect(await runAs("nobody", ["-e", program, socket, proofs, name])).toMatchObject({ stdout: "unauthenticated\n" });
  }
});
