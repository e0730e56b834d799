import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parseJobDescription, readJobDescription } from "../../wsdl/job-description/parse.js";
import { factoryAt } from "../../wsdl/job-description/rsl/contact.js";
import { readRsl } from "../../wsdl/job-description/rsl/read.js";
import { JOB_FOLDER } from "../../wsdl/model/life-cycle.js";
import { parseNodeFilter } from "../../wsdl/node-filter.js";
import { unparsed } from "../support/rsl.js";
import { hasSharedData, sharedData } from "../support/shared.js";

const parse = (relations: string) => parseJobDescription(`&(executable=x)\n${relations}`);
const factory = (origin: string) => `${origin}/wsrf/services/ManagedJobFactoryService`;

test.each([
  [
    `(arguments = 'it''s' "a ""b""" ^!c!!d! "" a+b (* no *) c#d)`,
    { arguments: ["it's", 'a "b"', "c!d", "", "a+b", "cd"] },
  ],
  [
    '(arguments = a$(HOME)b$(LOGNAME) $(HOME)"c")',
    { arguments: ["a${GLOBUS_USER_HOME}b${GLOBUS_USER_NAME}", "${GLOBUS_USER_HOME}", "c"] },
  ],
  ["(arguments=$(B) $(C none) $($(N)))(rsl_substitution=(A 1)(B $(A)2)(N A))", { arguments: ["12", "none", "1"] }],
  ["(rsl_substitution=(A 1))(&(rsl_substitution=(A 2))(queue=$(A)))(project=$(A))", { queue: "2", project: "1" }],
  [
    "(MaxWallTime=2)(max_time=9)(Job_Type=Single)(host_count=2)",
    { wallTime: 120_000, jobType: "single", hostCount: 2 },
  ],
  ["(environment=(A 1)(B ''))(environment=(A 2))", { environment: { A: "2", B: "" } }],
  ["(reservationID=R1)(coallocate=yes)(payment=1.5)", { reservationId: "R1", coallocate: true, payment: 1.5 }],
  ['(nodeProperties=ib gpu)(pools="a=2" b)', { nodeProperties: ["ib", "gpu"], pools: { a: 2, b: 1 } }],
  ['(nodes="2:ppn=4")(count=2)', { count: 8, hostCount: 2, processCount: 2 }],
  ["(stdout=x-gass-cache://$(GLOBUS_GRAM_JOB_CONTACT)out tag)(stderr=(file:///tmp/a%20b))", { stderr: "/tmp/a b" }],
  ["(stdout=$(GLOBUS_CACHED_STDOUT))(dry_run=no)", {}],
])("%s", (relations, expected) => {
  expect(parse(relations)).toEqual({ executable: "x", ...expected });
});

test.each([
  ["(count=1", "line 2, column 1: this ( is never closed"],
  ['(arguments="a)', "line 2, column 12: this quote is never closed"],
  ["(* a", "line 2, column 1: this comment is never closed"],
  ["(arguments=*.txt)", "line 2, column 12: * is special in RSL; put the value in quotes"],
  ["(arguments=--a=b)", "line 2, column 15: RSL needs ) here, not =; put a value that holds = in quotes"],
  ["(arguments=$HOME)", "line 2, column 12: write a variable as $(NAME)"],
  ["(arguments=“a b”)", 'line 2, column 12: "“a" has a curly quote'],
  ['(arguments="\x1b")', "cannot hold the character U+001B"],
  ["(queue=)", 'line 2, column 8: RSL needs a value (an empty one is "") here'],
  ["(directory=/my files)", "line 2, column 16: directory takes one value"],
  ["(count=1)(COUNT=2)", "line 2, column 11: COUNT is given twice"],
  ["(reservation=R1)", 'there is no attribute "reservation"; did you mean reservationID?'],
  ["(colour=red)", 'write (filter="(NAME=VALUE)")'],
  ["(arguments=$(HOM))", "did you mean HOME?"],
  ["(rsl_substitution=A b)", "rsl_substitution takes pairs"],
  ["(|(count=1)(count=2))", "line 2, column 4: count is the job's"],
  ["(memory>=lots)", 'line 2, column 2: the filter "(memory>=lots)" cannot be read'],
  ['("a)(b">1)', "is not an attribute's name"],
  ["(stdout=(a)(b))", "stdout can have only one destination"],
  ["(dry_run=yes)", "dry_run is not supported"],
  ["(+(+(count=1)))(+(count=2))", "only one +"],
  ["(resourceManagerContact=a/jobmanager-lsf)", "names a service that gridslot does not have"],
])("%s is refused", (relations, message) => {
  expect(() => parse(relations)).toThrow(message);
});

test("depth and growth are bounded, and length is no danger", () => {
  for (const deep of ["(&".repeat(9999), `(a=${"(".repeat(9999)}`, `(a=${"$(".repeat(9999)}`])
    expect(() => parse(deep)).toThrow("nested more than 64 deep");
  const doubling = Array.from({ length: 60 }, (_, at) => `(V${at + 1} $(V${at})$(V${at}))`).join("");
  expect(() => parse(`(rsl_substitution=(V0 x)${doubling})`)).toThrow("variables add more than 1048576 characters");
  expect(parse(`(arguments=${"a#".repeat(50_000)}a)`).arguments).toEqual(["a".repeat(50_001)]);
});

test("comparisons and | select nodes, and a value stays a value", () => {
  const { filter } = parse(
    '(memory>1GB)(site!=west)(|(arch=arm)(&(os=linux)(rack<"3"))(hostname="*)"))(filter="gpus=0")',
  );
  const node = { memory: 2048, site: "east", arch: "x86_64", os: "linux", rack: 2, hostname: "n", gpus: 0 };
  const changes = [
    {},
    { memory: 1024 },
    { site: "west" },
    { rack: 3 },
    { gpus: 1 },
    { rack: 3, arch: "arm" },
    { os: "aix", hostname: "*)" },
    { os: "aix", hostname: "a)" },
  ];
  const matches = changes.map((change) => parseNodeFilter(filter!)({ ...node, ...change }));
  expect(matches).toEqual([true, false, false, false, false, true, true, false]);
});

test("a multi-request has what is common beside its +", () => {
  const rsl = `&(executable=x)(arch=arm)(+(rsl_substitution=(N 2))
    (&(resourceManagerContact="a:8444/jobmanager-pbs:/O=Grid/CN=a")(count=$(N))(label=one))(&(executable=y)(os=aix)))`;
  expect(readJobDescription(rsl)).toEqual({
    description: {
      ...{ executable: "x", filter: "(arch=arm)" },
      subJobs: [
        { count: 2, factoryEndpoint: { address: factory("https://a:8444"), key: "PBS" } },
        { executable: "y", filter: "(&(arch=arm)(os=aix))" },
      ],
    },
    warnings: ["line 2, column 81: label has no effect here"],
  });
  expect(() => parseJobDescription("+(&(executable=x))(&(count=2))")).toThrow("column 20: the job lacks (executable=");
});

test.each([
  ["a", "https://a:8443"],
  ["a::/CN=b", "https://a:8443"],
  ["[::1]:9/jobmanager", "https://[::1]:9"],
  [factory("https://a:1"), "https://a:1"],
])("the contact %s is at %s", (contact, origin) => {
  expect(factoryAt(contact)).toEqual({ address: factory(origin) });
});

test("a program or a stream that is a URL is staged through the job's folder", () => {
  const [program, output] = [`${JOB_FOLDER}/prog`, `${JOB_FOLDER}/.stdout`];
  expect(parseJobDescription("&(executable=https://a/prog)(stdout=https://a/log)(stderr=https://a/log)")).toEqual({
    ...{ executable: program, stdout: output, stderr: output },
    stageIn: [{ source: "https://a/prog", destination: program }],
    stageOut: [{ source: output, destination: "https://a/log" }],
  });
});

describe.skipIf(!hasSharedData)("Globus's samples", () => {
  const read = (name: string) => readFileSync(sharedData("jobs/rsl", name), "utf8");
  const sh = { executable: "/bin/sh", arguments: ["-c", "exit 0"] };
  const scratch = (name: string) => ({ source: "gass:/etc/group", destination: `${JOB_FOLDER}/${name}` });
  const EXPECTED: Record<string, object | string> = {
    "docs-a.rsl": {
      ...{ executable: "/bin/ls", arguments: ["-alt", "/tmp/my_echo"], cleanUp: ["/tmp/my_echo"] },
      stageIn: [{ source: expect.stringMatching(/^gsiftp:.*:2811\/bin\/echo$/), destination: "/tmp/my_echo" }],
    },
    "gram-submit001.rsl": sh,
    "gram-submit004.rsl": { executable: "/bin/echo", arguments: ["hello", "world"] },
    "gram-submit007.rsl": {
      executable: "/usr/bin/printf",
      arguments: ["%s %s %s %s\\n", "string", "with", "some", "\\\\backslashes"],
    },
    "gram-submit010.rsl": { ...sh, arguments: ["-c", expect.stringContaining('[ -d "$HOME" ]')] },
    "gram-submit014.rsl": { ...sh, environment: { MY_HOME: "${GLOBUS_USER_HOME}" } },
    "gram-submit018.rsl": { ...sh, environment: { MY_GLOBUS_HOST_MANUFACTURER: "${GLOBUS_HOST_MANUFACTURER}" } },
    "gram-submit035.rsl": {
      ...{ executable: "/bin/ls", arguments: ["-1", JOB_FOLDER] },
      stageIn: [scratch("group.1"), scratch("group.2")],
    },
    // What GRAM refuses too.
    "gram-error_invalid_count.rsl": "line 2, column 29: count must be a whole number",
    "gram-error_invalid_max_wall_time.rsl": "line 3, column 17: max_wall_time must be a whole number",
    "gram-error_rsl_environment1.rsl": "line 3, column 31: environment takes pairs",
    "gram-error_rsl_evaluation_failed.rsl": 'line 2, column 14: the variable "INVALID_SUBSTITUTION" has no value',
    "gram-error_rsl_jobtype.rsl": "line 3, column 13: jobtype takes no list",
    "gram-error_undefined_executable.rsl": "line 2, column 1: the job lacks (executable=",
    "jsaga-test.rsl": 'line 4, column 3: there is no attribute "argument"; did you mean arguments?',
    // What needs a gatekeeper, a GASS cache, or output to several places.
    "gram-submit022.rsl": "line 3, column 42: only GT2's job manager has the variable GLOBUS_GATEKEEPER_HOST",
    "gram-submit026.rsl": "line 3, column 40: only GT2's job manager has the variable GLOBUS_CACHED_STDOUT",
    "gram-stdio003.rsl": "line 6, column 3: there is no GASS cache here",
    "gram-stdio011.rsl": "line 6, column 12: stdout can have only one destination",
    "gram-submit044.rsl": "line 4, column 12: stdout can have only one destination",
  };

  test("each string and each file is parsed as Globus's C parser parses it", () => {
    const cases: { rsl: string; cUnparse: string | null }[] = JSON.parse(read("parser-cases.json"));
    expect(cases).toHaveLength(58);
    expect(cases.map(({ rsl }) => unparsed(rsl))).toEqual(cases.map(({ cUnparse }) => cUnparse));
    const files = readdirSync(sharedData("jobs/rsl")).filter((name) => name.endsWith(".rsl"));
    expect(Object.fromEntries(files.map((name) => [name, unparsed(read(name))]))).toEqual(
      JSON.parse(read("files-expected.json")),
    );
    expect(files.sort()).toEqual(Object.keys(EXPECTED).sort());
  });

  test.each(Object.entries(EXPECTED))("%s, with the variables of Globus's test harness", (name, expected) => {
    const job = () =>
      readRsl(read(name), { GLOBUSRUN_GASS_URL: "gass:", TEST_STDOUT: "/o", TEST_STDERR: "/e" }).description;
    if (typeof expected === "string") expect(job).toThrow(expected);
    else expect(job()).toEqual(expected);
  });
});
