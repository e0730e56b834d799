import { cpSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { runProgram, startProgram, whenReady } from "../support/command.js";
import { scratchFolder } from "../support/scratch.js";
import { projectRoot } from "../support/shared.js";

const INSTALL_PATIENCE = 300_000;

async function run(cwd: string, program: string, ...args: string[]) {
  const { code, stdout, stderr } = await runProgram(program, args, { cwd, env: process.env });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

async function packed() {
  const folder = scratchFolder();
  // The tests have just built it, and others are running that build.
  await run(projectRoot, "npm", "pack", "--ignore-scripts", "--pack-destination", folder);
  return join(folder, readdirSync(folder)[0]!);
}

/** A repository of the files as they are now, committed or not. */
async function gitUrl() {
  const folder = scratchFolder();
  const files = (await run(projectRoot, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")).split(
    "\0",
  );
  for (const file of files.filter((it) => it && existsSync(join(projectRoot, it))))
    cpSync(join(projectRoot, file), join(folder, file));
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"];
  for (const args of [
    ["init", "-q"],
    ["add", "."],
    [...author, "commit", "-qm", "Copy"],
  ])
    await run(folder, "git", ...args);
  return `git+file://${folder}`;
}

const PROGRAM = `import { connect, type JobStatus } from "gridslot";
const grid = await connect();
const status: JobStatus = await (await grid.submit({ executable: "/bin/false" })).wait();
console.log(status.state, status.exitCode);
`;

test.each([
  ["npm pack", packed],
  ["a git URL", gitUrl],
])(
  "installed from %s in an empty folder, the command and the typed library work",
  { timeout: INSTALL_PATIENCE },
  async (_, source) => {
    const folder = scratchFolder();
    writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
    await run(folder, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", await source());
    const service = await whenReady(
      startProgram(join(folder, "node_modules/.bin/gridslot"), ["up", "--port", "0"], { cwd: folder }),
    );
    onTestFinished(async () => void (await service.stop()));

    writeFileSync(join(folder, "program.ts"), PROGRAM);
    await run(folder, join(projectRoot, "node_modules/.bin/tsc"), "--strict", "--module", "nodenext", "program.ts");
    const script = ". .gridslot/env.sh && npx --no gridslot submit -- echo hello && node program.js";
    expect(await run(folder, "sh", "-c", script)).toBe("hello\nDone 1\n");
  },
);
