import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { gridForFile } from "../support/grid.js";
import { scratchFolder } from "../support/scratch.js";

const grid = gridForFile("--sites 2 --nodes 2 --cpus 2");

const ID = /^\d+\.site1\n$/;
const contentOf = (path: string) => () => (existsSync(path) ? readFileSync(path, "latin1") : undefined);
const qsub = (line: string, input = "true\n", cwd?: string) =>
  grid.command(["qsub", ...line.split(" ")], { input, cwd });

test("a script from Windows runs with its directives, arguments and variables", async () => {
  const cwd = scratchFolder();
  mkdirSync(join(cwd, "logs"));
  const lines = [
    "\uFEFF#!/bin/sh",
    "#PBS -N first -l nodes=2:ppn=2 # all of it",
    "#PBS -j oe -o logs -k oe -W umask=027",
    'echo "$PBS_JOBNAME|$1|$2|$A|$B|$PWD|$(wc -l <$PBS_NODEFILE)" >&2',
  ];
  writeFileSync(join(cwd, "job.pbs"), lines.map((line) => `${line}\r\n`).join(""));
  const args = ["qsub", "-N", "second", "-d", ".", "-F", "'a b' $(id)", "-V", "-v", "A=new", "job.pbs"];
  const { code, stdout, stderr } = await grid.command(args, {
    cwd,
    env: { A: "old", B: "b", "BASH_FUNC_f%%": "() { :\n}" },
  });
  expect([code, stdout], stderr).toEqual([0, expect.stringMatching(ID)]);
  expect(stderr).toMatch(/^qsub: .*Windows line ends.*\nqsub: -k has no effect.*\n$/);

  const output = join(cwd, `logs/second.o${parseInt(stdout)}`);
  await expect.poll(contentOf(output)).toContain(`second|a b|$(id)|new|b|${cwd}|4\n`);
  expect(statSync(output).mode & 0o777).toBe(0o640);
});

test("a binary payload arrives byte for byte", async () => {
  const cwd = scratchFolder();
  const payload = String.fromCharCode(...Array(256).keys(), 13, 10);
  writeFileSync(join(cwd, "my job"), `#!/bin/sh\nexec tail -n +3 "$0" # \xe9\n${payload}`, "latin1");
  const { stdout } = await grid.command(["qsub", "my job"], { cwd });
  await expect.poll(contentOf(join(cwd, `my_job.o${parseInt(stdout)}`))).toContain(payload);
});

test("-q chooses the site, and -z prints no id", async () => {
  expect(await qsub("-h -q @site2")).toMatchObject({ code: 0, stdout: expect.stringMatching(/^\d+\.site2\n$/) });
  expect(await qsub("-h -z -")).toEqual({ code: 0, stdout: "", stderr: "" });
  expect(await (await grid.at("site1", "admin")).jobs()).toHaveLength(1);
});

test.each([
  ["-q nowhere", "true", 172, /^qsub: submit error \(Unknown queue MSG=.*nowhere.*\)\n$/],
  ["-l nodes=3", "true", 190, /^qsub: submit error \(Job exceeds queue resource limits MSG=.*\)\n$/],
  ["-W depend=afterok:999", "true", 208, /^qsub: submit error \(Invalid Job Dependency MSG=.*999.*\)\n$/],
  ["-", "\n#PBS -l walltime", 1, /^qsub: STDIN line 2: illegal -l value: .*\n$/],
  ["-p high", "true", 2, /^qsub: illegal -p value: .*\nusage: qsub /],
  ["job.pbs input", "", 2, /^qsub: "input" follows the script/],
  ["missing.pbs", "", 1, /^qsub: script file 'missing.pbs' cannot be loaded - no such file\n$/],
  ["/dev/zero", "", 1, /it is over 4 MB/],
  ["-I", "", 1, /^qsub: interactive jobs are not supported/],
])("qsub %s is refused with its cause", async (line, input, code, stderr) => {
  expect(await qsub(line, input)).toEqual({ code, stdout: "", stderr: expect.stringMatching(stderr) });
});

test("qalter changes and releases the jobs that it finds, and reports the one that it does not", async () => {
  const cwd = scratchFolder();
  const script = "echo $PBS_JOBNAME $PBS_WALLTIME $PBS_NP\n";
  const [job, array] = (
    await Promise.all([qsub("-h -l nodes=1:ppn=2", script, cwd), qsub("-h -t 1-2", script, cwd)])
  ).map(({ stdout }) => stdout.trim());
  const qalter = (line: string) => grid.command(["qalter", ...line.split(" ")], { cwd });

  expect(await qalter(`-h n -N renamed -l walltime=5:00 -o out 999 ${job}`)).toEqual({
    ...{ code: 153, stdout: "", stderr: "qalter: Unknown Job Id Error 999.site1\n" },
  });
  expect(await qalter(`-h n -t 2 -l walltime=60 -o member ${array}`)).toEqual({ code: 0, stdout: "", stderr: "" });
  await expect.poll(contentOf(join(cwd, "out"))).toContain("renamed 300 2\n");
  await expect.poll(contentOf(join(cwd, "member-2"))).toContain("STDIN-2 60 1\n");
  expect(existsSync(join(cwd, "member-1"))).toBe(false);
});
