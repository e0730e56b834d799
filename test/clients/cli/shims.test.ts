import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { GLOBUS_COMMANDS } from "../../../clients/globus/names.js";
import { TORQUE_COMMANDS } from "../../../clients/torque/names.js";
import { failure, runCommand, runProgram } from "../../support/command.js";
import { scratchFolder } from "../../support/scratch.js";

test("shims need no environment, and give way to a caller's own", async () => {
  const cwd = scratchFolder();
  const write = (PBS_DEFAULT: string) =>
    runCommand(["shims", "my bin"], { cwd, env: { GRIDSLOT_SPOOL: "it's $a spool", PBS_DEFAULT } });
  expect([(await write("old")).code, (await write("site1")).code]).toEqual([0, 0]);
  expect(readdirSync(join(cwd, "my bin")).sort()).toEqual([...TORQUE_COMMANDS, ...GLOBUS_COMMANDS].sort());
  expect(statSync(join(cwd, "my bin/qsub")).mode & 0o777).toBe(0o755);

  const complaint = async (env: object) =>
    (await runProgram(join(cwd, "my bin/qsub"), [], { env: { PATH: "", ...env }, input: "true" })).stderr;
  expect(await complaint({})).toContain(`cannot connect to server site1 in ${cwd}/it's $a spool`);
  expect(await complaint({ PBS_DEFAULT: "site2" })).toContain(`server site2 in ${cwd}/it's $a spool`);
  expect(await complaint({ GRIDSLOT_SPOOL: join(cwd, "other") })).toContain(`${cwd}/other has no site`);
});

test("no shim is written where another file or a link has a command's name", async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, "qstat"), "#!/bin/sh\necho mine\n");
  symlinkSync("nowhere", join(folder, "qdel"));
  const env = { GRIDSLOT_SPOOL: join(folder, "spool") };
  expect(await runCommand(["shims", folder], { env })).toMatchObject(failure("did not write the qstat and qdel"));
  expect(readdirSync(folder)).toEqual(["qdel", "qstat"]);
  expect(readFileSync(join(folder, "qstat"), "utf8")).toContain("mine");
});

test("the help lists TORQUE's and Globus's commands", async () => {
  const { stdout } = await runCommand(["--help"]);
  expect(stdout.split(/\s+/)).toEqual(expect.arrayContaining(["shims", ...TORQUE_COMMANDS, ...GLOBUS_COMMANDS]));
});
