import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runProgram } from "../support/command.js";
import { gridForFile } from "../support/grid.js";
import { scratchFolder } from "../support/scratch.js";
import { shimsOf } from "../support/shims.js";

const grid = gridForFile("--sites 1 --nodes 1 --cpus 1");

const [PENDING, ACTIVE, FAILED, DONE] = ["1", "2", "4", "8"];

// Debian's Globus looks for its configuration in /etc whatever GLOBUS_LOCATION says, but keeps that in a variable.
const JOB_MANAGER = `
  use Globus::Core::Paths;
  $Globus::Core::Paths::sysconfdir = $ENV{GLOBUS_LOCATION};
  do "/usr/share/globus/globus-job-manager-script.pl";
  die $@ if $@;`;

/** Globus's pbs.pm, run by the script through which its job manager runs it. */
async function adapter() {
  const [folder, shims] = [scratchFolder(), await shimsOf(grid)];
  mkdirSync(join(folder, "globus"));
  const settings = [...["qsub", "qstat", "qdel"].map((name) => `${name}="${join(shims, name)}"`), 'cluster="1"'];
  writeFileSync(join(folder, "globus/globus-pbs.conf"), `${settings.join("\n")}\n`);
  const [stdout, stderr, file] = [join(folder, "out"), join(folder, "err"), join(folder, "description.pl")];

  async function call(command: string, attributes: Record<string, string | string[]>) {
    const all = { directory: folder, jobdir: folder, stdin: "/dev/null", stdout, stderr, ...attributes };
    const quoted = (text: string) => `'${text.replace(/['\\]/g, "\\$&")}'`;
    const pairs = Object.entries(all).map(([name, value]) => `${name} => [${[value].flat().map(quoted).join()}]`);
    writeFileSync(file, `$description = { ${pairs.join()} };\n`);
    const args = ["-e", JOB_MANAGER, "--", "-m", "pbs", "-f", file, "-c", command];
    const result = await runProgram("/usr/bin/perl", args, { env: { HOME: folder, GLOBUS_LOCATION: folder } });
    expect(result.stdout, result.stderr).toContain("GRAM_SCRIPT_");
    const replies = [...result.stdout.matchAll(/^GRAM_SCRIPT_(?!LOG)(\w+):(.*)$/gm)];
    return Object.fromEntries(replies.map(([, name, value]) => [name, value])) as Record<string, string>;
  }

  return {
    submit: (script: string, more = {}) =>
      call("submit", { executable: "/bin/sh", arguments: ["-c", script], jobtype: "single", count: "1", ...more }),
    poll: async (jobid: string) => (await call("poll", { jobid })).JOB_STATE,
    cancel: (jobid: string) => call("cancel", { jobid }),
    output: () => [stdout, stderr].map((path) => readFileSync(path, "utf8")),
  };
}

test("pbs.pm submits two jobs, cancels the running one, and sees the other through to its end", async () => {
  const [first, second] = [await adapter(), await adapter()];
  const submitted = await first.submit("sleep 600");
  expect(submitted).toEqual({ JOB_ID: expect.stringMatching(/^\d+\.site1$/), JOB_STATE: PENDING });
  const running = submitted.JOB_ID!;
  await expect.poll(() => first.poll(running)).toBe(ACTIVE);

  const limits = { name: "second", project: "p1", maxwalltime: "90", maxcputime: "5", maxmemory: "200" };
  const waiting = (await second.submit("echo $PBS_JOBNAME $PBS_WALLTIME; cat $PBS_NODEFILE >&2", limits)).JOB_ID!;
  expect(await second.poll(waiting)).toBe(PENDING);

  expect(await first.cancel(running)).toEqual({ JOB_STATE: FAILED });
  await expect.poll(() => second.poll(waiting)).toBe(DONE);
  expect(second.output()).toEqual(["second 5400\n", "node1\n"]);
  expect(await first.poll(running)).toBe(DONE);
});

test("pbs.pm takes an unknown job for done, and passes on why a job was refused", async () => {
  const pbs = await adapter();
  expect(await pbs.poll("999.site1")).toBe(DONE);
  expect(await pbs.cancel("999.site1")).toHaveProperty("ERROR");
  expect(await pbs.submit("true", { queue: "nowhere" })).toMatchObject({
    ERROR: expect.any(String),
    GT3_FAILURE_MESSAGE: expect.stringContaining("Unknown queue"),
  });
});
