import { readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { runProgram, startCommand, whenReady } from "../support/command.js";
import { scratchFolder } from "../support/scratch.js";
import { projectRoot } from "../support/shared.js";

/** The chapter's port for the dispatcher. Its sites have the next two. */
const PORT = 8443;

/** Commands after `$ `, and their output. The chapter's one other block installs, as interop/package.test.ts does. */
const [upBlock = "", ...laterBlocks] = [
  ...readFileSync(join(projectRoot, "docs/getting-started.md"), "utf8").matchAll(/^```console\n(.*?)^```$/gms),
].map(([, block]) => block!);

/** A script that prints each command before it runs it, and so should print the transcript itself. */
function scriptFor(transcript: string) {
  const commands = [...transcript.matchAll(/^\$ (.*)$/gm)].map(([, command]) => command!);
  return ["exec 2>&1", ...commands.map((command) => `cat <<'END'\n$ ${command}\nEND\n${command}`)].join("\n");
}

/** Without what differs from run to run, or the widths of columns that follow from it. */
const steady = (transcript: string) =>
  transcript
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z( \(.*\))?/g, "TIME")
    .replace(/\b[0-9a-f-]{36}\b/g, "KEY")
    .replace(/\bR\d+\./g, "RN.")
    .replace(/ \d+s +https/g, " AGE https")
    .replace(/(CN=\w+ as) \S+/g, "$1 ACCOUNT")
    .replace(/ +/g, " ");

test("the commands of Getting started print what it shows", async () => {
  const [cwd, bin] = [scratchFolder(), scratchFolder()];
  symlinkSync(join(projectRoot, "dist/clients/cli/main.js"), join(bin, "gridslot"));
  const up = startCommand(["up", "--port", "0"], { cwd });
  const service = await whenReady(up);
  onTestFinished(async () => void (await service.stop()));

  const shift = Number(/localhost:(\d+)/.exec(up.seen.stdout)![1]) - PORT;
  const onOurPorts = (text: string) => text.replace(/(?<=localhost:)\d+/g, (port) => String(Number(port) + shift));
  expect(`$ gridslot up\n${up.seen.stdout}`).toBe(onOurPorts(upBlock));

  // A reader needs longer to type the job than the test does.
  const transcript = onOurPorts(laterBlocks.join("")).replace("--start +30s", "--start +8s");
  const env = { PATH: [bin, dirname(process.execPath), process.env.PATH].join(":") };
  const { stdout } = await runProgram("sh", ["-c", scriptFor(transcript)], { cwd, env });
  expect(steady(stdout)).toBe(steady(transcript));

  const [opened, ran] = [/^start +(\S+)/m, /^\$ .* date .*\n(.*)/m].map((it) => Date.parse(it.exec(stdout)![1]!));
  expect(ran).toBeGreaterThanOrEqual(opened!);
});
