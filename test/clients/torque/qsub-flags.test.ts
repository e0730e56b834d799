import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expandedPath } from "../../../wsdl/text/path-variables.js";
import { scratchFolder } from "../../support/scratch.js";
import { NOW, prepare } from "./prepare.js";

const flags = (line: string) => prepare("", line.split(" "));

test("without options, a job has its script's name and its caller's directory and umask", () => {
  expect(prepare("true\n", [], { environment: { PATH: "/bin", SECRET: "1" } })).toEqual({
    ...{ attributes: { name: "job.pbs" }, script: "dHJ1ZQo=", scriptPath: "/usr/job.pbs", arguments: [] },
    variables: { PBS_O_HOME: "/var", PBS_O_PATH: "/bin", PBS_O_WORKDIR: "/usr" },
    ...{ umask: 0o027, commandLine: "", quiet: false, warnings: [] },
  });
});

test("the command line wins over directives, and resources merge by name", () => {
  const script = "#PBS -N a -q short@site2 -l nodes=2,walltime=60\n#PBS -lMEM=1gb -j oe";
  const { attributes, site } = prepare(script, ["-N", "b", "-l", "walltime=120", "-q", "long"]);
  const resources = { nodes: "2", walltime: "120", mem: "1gb" };
  expect([attributes, site]).toEqual([{ name: "b", queue: "long", join: "oe", resources }, undefined]);
});

test.each([
  [
    "-a +10m -A p1 -p -5 -r n",
    { attributes: { notBefore: NOW + 600_000, project: "p1", priority: -5, rerunnable: false } },
  ],
  ["-m beab -M a@example.org,b", { attributes: { mailPoints: "bea", mailUsers: ["a@example.org", "b"] } }],
  ["-m p", { attributes: { mailPoints: "n" } }],
  ["-S /bin/csh@other,/bin/sh,/bin/bash@head", { attributes: { shell: "/bin/bash" } }],
  ["-q long@site2", { attributes: { queue: "long" }, site: "site2" }],
  ["-q @site2", { attributes: { queue: undefined }, site: "site2" }],
  ["-hz -t 1-9%3", { held: true, quiet: true, array: "1-9%3" }],
  ["-J 0-8:2", { array: "0-8:2" }],
  ["-W depend=afterok:1:2,afterany:3,umask=022", { attributes: { depend: "afterok:1:2,afterany:3" }, umask: 0o022 }],
  ["-W depend=afterok:1 -W depend=afterany:2", { attributes: { depend: "afterok:1,afterany:2" } }],
  ["-W umask=18", { umask: 0o022 }],
  ["-W x=QOS:high;ADVRES:R1", { attributes: { resources: { qos: "high", advres: "R1" } } }],
  ["-d lib", { directory: "/usr/lib", variables: { PBS_O_INITDIR: "/usr/lib", PBS_O_WORKDIR: "/usr/lib" } }],
  ["-d $HOME/lib", { directory: "/var/lib" }],
  ["-w ~/lib", { directory: undefined, variables: { PBS_O_WORKDIR: "/var/lib" } }],
  ["-k n -c none", {}],
])("%s", (line, expected) => expect(flags(line)).toMatchObject({ ...expected, warnings: [] }));

test.each([
  ...["-W x=rsvid:R1.site1", "-W x=advres:R1.site1", "-W x=FLAGS:ADVRES:R1.site1", '-W x="FLAGS:ADVRES:R1.site1"'],
  ...["-W ADVRES:R1.site1", "-l advres=R1.site1", "-l flags=ADVRES:R1.site1"],
])("%s names a reservation", (line) => {
  const { attributes, warnings } = flags(line);
  expect([attributes.resources, warnings]).toEqual([{ advres: "R1.site1" }, []]);
});

test("-F is split into words, and nothing in it is evaluated", () => {
  expect(prepare("", ["-F", `a "b c" $(id) ;`]).arguments).toEqual(["a", "b c", "$(id)", ";"]);
});

test("-v beats -V, which leaves out what describes a calling job", () => {
  const environment = { A: "old", B: "b", C: "c", PBS_ARRAYID: "3", PBS_O_INITDIR: "/", PBS_DEFAULT: "site1" };
  expect(prepare("#PBS -v D=d", ["-v", "A='1,2',B,", "-V"], { environment }).variables).toEqual({
    ...{ A: "1,2", B: "b", C: "c", D: "d", PBS_DEFAULT: "site1", PBS_O_HOME: "/var", PBS_O_WORKDIR: "/usr" },
  });
});

test.each([
  ["-k oe", "-k has no effect here: output is written straight to its final path"],
  ["-n", "-n has no effect here"],
  ["-c enabled", "-c has no effect here"],
  ["-X", "-X has no effect here"],
  ["-W group_list=lab", "-W group_list has no effect here"],
  ["-W x=NACCESSPOLICY:SINGLEJOB", "-W x=NACCESSPOLICY:SINGLEJOB has no effect here"],
  ["-l vmem=1gb", "the resource vmem has no effect here"],
  ["-l waltime=10", "did you mean walltime?"],
  ["-l select=1:ncpus=2:mpiprocs=2", "mpiprocs=2 has no effect here"],
  ["-l nodes=2 -l procs=4", "nodes=2 has no effect"],
  ["-l mem=4000", "mem=4000 is in bytes"],
  ["-v UNSET", "UNSET, which is not set"],
  ["-S /bin/sh@other", "names no shell for head.example.org"],
  ["-o other:/usr/out", 'the host in "other:/usr/out" has no effect here'],
  ["-o missing/$PBS_JOBID.out", "there is no folder /usr/missing "],
  ["-e $PBS_O_WORKDIR/missing/", "there is no folder /usr/missing "],
])("%s gets a warning", (line, warning) => {
  expect(flags(line).warnings).toEqual([expect.stringContaining(warning)]);
});

test.each([
  ...["-a noon", "-d missing", "-w missing", "-F 'a", "-j both", "-m an", "-M -oQ/tmp", "-N a\tb", "-p 1024", "-q a@"],
  ...[
    "-r yes",
    "-S bash",
    "-S /bin/nope",
    "-S /usr",
    "-t 5-1",
    "-v =1",
    "-l nodes",
    "-l nodes=1,",
    "-l nodes=0",
    "-l nodes=1,procs=2",
  ],
  ...["-W depend=afterok:", "-W umask=099", "-W umask=01000", "-W x=advres:", "-W interactive=true"],
])("%s is refused", (line) => {
  expect(() => flags(line)).toThrow(`illegal ${line.slice(0, 2)} value: `);
});

describe("output paths", () => {
  test.each([
    ["-o out", "out"],
    ["-o lib", "lib/"],
    ["-o /var/lib/", "/var/lib/"],
    ["-o /dev/null", "/dev/null"],
    ["-o head:out", "/var/out"],
    ["-o localhost:$PBS_JOBID/out", "/var/$PBS_JOBID/out"],
    ["-o localhost:${PBS_O_WORKDIR}/out", "${PBS_O_WORKDIR}/out"],
    ["-o localhost:$LOGS/out -v LOGS=/usr/lib", "$LOGS/out"],
    ["-o localhost:", "./"],
    ["-o $HOME/out", "/var/out"],
    ["-o ~/out", "/var/out"],
    ["-d /var -o out", "out"],
    ["-o out -d /var", "/usr/out"],
    ["-o missing/out -j eo", "missing/out"],
  ])("%s is %s", (line, outputPath) => {
    expect(flags(line)).toMatchObject({ attributes: { outputPath }, warnings: [] });
  });

  test.each(["-o sub/../out", "-o out -d /var", "-o ~/out", "-o head:out -d /var"])(
    "%s keeps a $ in a folder's name",
    (line) => {
      const folder = join(scratchFolder(), 'é "q" $HOME');
      mkdirSync(folder);
      const { attributes, warnings } = prepare("", line.split(" "), { directory: folder, home: folder });
      expect([expandedPath(attributes.outputPath!, () => "wrong"), warnings]).toEqual([join(folder, "out"), []]);
    },
  );

  test("a working folder whose name is not UTF-8 is refused", () => {
    expect(() => prepare("", [], { directory: "/caf\uFFFD" })).toThrow("is not UTF-8");
  });

  test("in a folder reached by a link, .. is what it is to the shell", () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, "real/inner"), { recursive: true });
    symlinkSync("real/inner", join(folder, "link"));
    const { attributes } = prepare("", ["-o", "../out"], { directory: join(folder, "link") });
    expect(attributes.outputPath).toBe(join(folder, "real/out"));
  });
});
