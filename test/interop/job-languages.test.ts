import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { convertJob } from "../../wsdl/job-description/convert.js";
import { JSDL, POSIX } from "../../wsdl/job-description/jsdl/children.js";
import { parseJobDescription } from "../../wsdl/job-description/parse.js";
import { parseRsl } from "../../wsdl/job-description/rsl/syntax.js";
import { runCommand, runProgram } from "../support/command.js";
import { unparsed } from "../support/rsl.js";
import { scratchFolder } from "../support/scratch.js";
import { hasSharedData, sharedData } from "../support/shared.js";

const JOB = parseJobDescription(`&(executable=$(HOME)/x)(arguments='a "b"' "" $(LOGNAME)-)(environment=(A 1))(count=4)
  (host_count=2)(min_memory=10)(max_memory=20)(max_wall_time=5)(max_cpu_time=2)(project=p)(username=u)(directory=d)
  (stdin=i)(stdout=o)(stderr=e)(file_stage_in=(https://a/f f))(file_stage_out=(f https://a/g))(file_clean_up=f)
  (reservationID=R1)(memory>=1GB)`);

async function byGlobus(texts: string[]): Promise<(string | null)[]> {
  const script = join(import.meta.dirname, "globus_rsl.py");
  const { stdout, stderr, code } = await runProgram("/usr/bin/python3", [script], { input: JSON.stringify(texts) });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

test("random RSL is parsed as Globus's library parses it, and so is the RSL that we write", async () => {
  const tokens = [
    ..."aab  \n()#$+&|=<\"'é",
    "$(a)",
    "$(a b)",
    '"q"',
    "'r'",
    "^!s!",
    "(*c*)",
    ")(b=",
    ")(&(c!=",
    "(x y)",
  ];
  const bodies = fc.sample(fc.string({ unit: fc.constantFrom(...tokens), minLength: 1, maxLength: 7 }), {
    seed: 1,
    numRuns: 20_000,
  });
  const texts = [...new Set(bodies)].map((body) => `&(a=${body})`);
  texts.push(convertJob(JOB, "rsl").text);
  const theirs = await byGlobus(texts);
  // After a whole job, Globus takes a quote that is never closed for the end, and drops the rest in silence.
  for (const text of texts.filter((it, index) => unparsed(it) !== theirs[index]))
    expect(() => parseRsl(text), text).toThrow("this quote is never closed");
  expect(theirs.filter(Boolean).length).toBeGreaterThan(1000);
  expect(theirs.at(-1)).toContain('"executable"');
});

test("globus-job-submit's flags mean what they do to Globus's own", async () => {
  const args = [
    ...["-dumprsl", "localhost", "-np", "2", "-host-count", "2", "-m", "5", "-q", "a", "-p", "b", "-d", "/tmp"],
    ...["-env", "A=1 2", "-stdin", "-l", "in", "-stderr", "e", "/bin/echo", "-n", "b c"],
  ];
  const [theirs, ours] = [
    await runProgram("/usr/bin/globus-job-submit", args),
    await runCommand(["globus-job-submit", ...args]),
  ];
  expect(parseJobDescription(ours.stdout)).toEqual(parseJobDescription(theirs.stdout));
});

test.skipIf(!hasSharedData)("the JSDL that we write is valid", async () => {
  const cwd = scratchFolder();
  const imports = Object.entries({ [JSDL]: "jsdl.xsd", [POSIX]: "jsdl-posix.xsd" }).map(
    ([namespace, file]) =>
      `<import namespace="${namespace}" schemaLocation="${sharedData("schemas/oasis/jsdl", file)}"/>`,
  );
  writeFileSync(join(cwd, "all.xsd"), `<schema xmlns="http://www.w3.org/2001/XMLSchema">${imports.join("")}</schema>`);
  const input = convertJob(JOB, "jsdl").text;
  const result = await runProgram("xmllint", ["--nonet", "--noout", "--schema", "all.xsd", "-"], { cwd, input });
  expect(result).toMatchObject({ code: 0, stderr: "- validates\n" });
});
