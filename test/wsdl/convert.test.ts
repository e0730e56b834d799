import fc from "fast-check";
import { expect, test } from "vitest";
import { convertJob } from "../../wsdl/job-description/convert.js";
import { parseJobDescription } from "../../wsdl/job-description/parse.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import { MINUTE } from "../../wsdl/model/time.js";

const pieces = [..."\"'^#$()*=&|+<>!?~\\ \t\naé😀", "(*", "*)", "${GLOBUS_USER_HOME}", "${GLOBUS_X}", "$(HOME)", "]]>"];
const text = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 8 });
const word = text.map((it) => `a${it}z`);
const name = fc.constantFrom("A", "b_1", "constructor");
const small = fc.integer({ min: 1, max: 9999 });
const some = <T>(item: fc.Arbitrary<T>) => fc.array(item, { minLength: 1, maxLength: 3 });
const url = word.map((it) => `https://host/${it}`);

const COMMON = {
  ...{ executable: word, directory: word, stdin: word, stdout: word, stderr: word, project: word, localUserId: word },
  ...{
    count: small,
    wallTime: fc.oneof(
      small,
      small.map((it) => it * MINUTE),
    ),
    cpuTime: small.map((it) => it * MINUTE),
  },
  ...{
    minMemory: small,
    maxMemory: small,
    reservationId: word,
    filter: word,
    payment: small,
    coallocate: fc.boolean(),
  },
  ...{ arguments: some(text), environment: fc.dictionary(name, text, { minKeys: 1 }), nodeProperties: some(name) },
  pools: fc.dictionary(name, small, { minKeys: 1 }),
  stageIn: some(fc.record({ source: url, destination: word })),
  stageOut: some(fc.record({ source: word, destination: url })),
  cleanUp: some(word),
};
const GRAM = {
  ...COMMON,
  queue: word,
  hostCount: small,
  libraryPath: some(word),
  jobType: fc.constant("mpi" as const),
};
const gramJobs = fc.record(GRAM, { requiredKeys: ["executable"] });
const multiJobs = fc.record({
  executable: word,
  subJobs: some(fc.record({ count: small, queue: word }, { requiredKeys: [] })),
});

test.each(["rsl", "xml"] as const)("any of GRAM's jobs comes back from %s", (language) => {
  const comesBack = (job: JobDescription) => {
    const { text, lost } = convertJob(job, language);
    expect([parseJobDescription(text), lost]).toEqual([job, []]);
  };
  fc.assert(fc.property(fc.oneof(gramJobs, gramJobs, multiJobs), comesBack), { seed: 1, numRuns: 150 });
});

test("any job with JSDL's words comes back from JSDL, with as many processes", () => {
  const comesBack = (job: JobDescription) => {
    const { text, lost } = convertJob(job, "jsdl");
    const processes = (job.count ?? 1) > 1 ? { processCount: job.count } : { jobType: "single" };
    expect([parseJobDescription(text), lost]).toEqual([{ ...job, ...processes }, []]);
  };
  fc.assert(fc.property(fc.record(COMMON, { requiredKeys: ["executable"] }), comesBack), { seed: 1, numRuns: 150 });
});

const tasks = [
  { count: 1, processors: 2, properties: ["a"] },
  { count: 1, processors: 1, properties: [], gpus: 1, memory: 64 },
];
const thirdParty = [{ source: "gsiftp://a/f", destination: "gsiftp://b/f" }];

test.each<[JobDescription, xml: string[], rsl: string[], jsdl: string[]]>([
  [{ count: 3, tasks }, [], [], []],
  [{ count: 3, tasks, processCount: 2 }, [], [], []],
  [{ count: 2, tasks: [{ count: 1, processors: 2, properties: [], packed: true }] }, [], ["tasks"], []],
  [{ queue: "q", jobType: "mpi", holdState: "Pending" }, [], [], ["queue", "jobType", "holdState"]],
  [{ stageIn: thirdParty, stageInOptions: { maxAttempts: 2 } }, [], ["stageInOptions"], ["stageIn", "stageInOptions"]],
  [{ cpuTime: 1000 }, ["cpuTime"], ["cpuTime"], []],
  [{ arguments: ["\r"] }, [], ["arguments"], []],
  [{ otherExtensions: [{ name: "a", xml: "<a/>" }] }, [], ["otherExtensions"], ["otherExtensions"]],
])("of %j, each language names what it cannot carry", (job, ...expected) => {
  const lost = (["xml", "rsl", "jsdl"] as const).map(
    (language) => convertJob({ executable: "x", ...job }, language).lost,
  );
  expect(lost).toEqual(expected);
});

test("a multi-job is no JSDL", () => {
  expect(() => convertJob({ subJobs: [{ executable: "x" }] }, "jsdl")).toThrow("this is a multi-job");
});
