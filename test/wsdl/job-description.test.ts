import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { GT40, qualify } from "../../wsdl/dialect.js";
import { job } from "../../wsdl/job-description/gt4-xml.js";
import { parseJobDescription } from "../../wsdl/job-description/parse.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import { unsupportedFeature } from "../../wsdl/model/job-support.js";
import { withoutForbiddenCharacters } from "../../wsdl/xml/characters.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { hasSharedData, sharedData } from "../support/shared.js";

const parse = (content: string, attributes = "") =>
  parseJobDescription(`<job${attributes}><executable>x</executable>\n${content}</job>`);
const attribute = (name: string, value: string) => `<schedulerAttrs name="${name}">${value}</schedulerAttrs>`;
const extensions = (...parts: string[]) => `<extensions>${parts.join("")}</extensions>`;

test.each([
  "",
  ' xmlns="http://www.globus.org/namespaces/2004/10/gram/job/description"',
  ' xmlns="http://www.globus.org/namespaces/2008/03/gram/job/description"',
])("a job with %j, in any order: paths are trimmed, arguments are not", (namespace) => {
  const content = `<count> 2 </count><argument> a </argument><stdout>\n out\n</stdout><argument/><queue/>
    <environment><name>A</name><value> 1</value></environment><maxWallTime>10</maxWallTime><maxTime>99</maxTime>
    <localUserId>user1</localUserId>${extensions(attribute("ReservationId", "\n R1 \n"), attribute("pools", "a=2, b"))}`;
  expect(parse(content, namespace)).toEqual({
    ...{ executable: "x", count: 2, arguments: [" a ", ""], stdout: "out", environment: { A: " 1" } },
    ...{ wallTime: 600_000, localUserId: "user1", reservationId: "R1", pools: { a: 2, b: 1 } },
  });
});

test.each([
  ["<arguments>a</arguments>", "line 2, column 1: <job> has no element <arguments>; did you mean argument?"],
  ["<maxWalltime>1</maxWalltime>", "did you mean maxWallTime?"],
  ["<count>0</count>", 'line 2, column 1: <count> must be a whole number from 1 to 2147483647, not "0"'],
  ["<maxWallTime>1.5</maxWallTime>", "<maxWallTime> must be a whole number"],
  ["<executable>y</executable>", "line 2, column 1: <executable> is given twice"],
  ["<argument>a<b/></argument>", "line 2, column 12: <argument> takes text, not <b>"],
  ["<environment>A=1</environment>", "<environment> holds stray text"],
  ["<environment><name>A</name></environment>", "<environment> lacks <value>"],
  ["<jobType>serial</jobType>", "must be single, multiple, mpi or condor"],
  ['<count xmlns="urn:other">1</count>', "{urn:other}count is in the wrong namespace"],
  [
    extensions(attribute("reservation", "R1")),
    'no scheduler attribute is named "reservation"; did you mean reservationID?',
  ],
  [extensions(attribute("reservationID", " ")), '<schedulerAttrs name="reservationID"> is empty'],
  [extensions(attribute("earlyStart", "maybe")), "must be true or false"],
  [extensions(attribute("pools", "a"), attribute("POOLS", "b")), "pools is given twice"],
])("%s is refused", (content, message) => {
  expect(() => parse(content)).toThrow(message);
});

test.each([
  ["<job/>", "<job> lacks <executable>"],
  ["<multiJob><executable>x</executable></multiJob>", "<multiJob> holds no <job>"],
  [
    "<JobDefinition/>",
    "a job description is a <job>, a <multiJob> or JSDL's <JobDefinition> in its namespace, not JobDefinition",
  ],
])("%s is no job", (text, message) => {
  expect(() => parseJobDescription(text)).toThrow(message);
});

test("a file is read as people save it", () => {
  const text = "<job>\r\n<executable>café</executable><argument>a\r\nb</argument></job>\r\n";
  const saved = [
    Buffer.from(`\uFEFF${text}`),
    Buffer.from(`\uFEFF${text}`, "utf16le"),
    Buffer.from(text, "utf16le").swap16(),
    Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${text}`, "latin1"),
    `\uFEFF<?xml version="1.0" encoding="ISO-8859-1"?>${text}`,
  ];
  expect(saved.map(parseJobDescription)).toEqual(saved.map(() => ({ executable: "café", arguments: ["a\nb"] })));
  expect(() => parseJobDescription(Buffer.from(text, "latin1"))).toThrow("line 2 is not valid UTF-8");
});

test("any description comes back from its XML", () => {
  const text = fc.string({ unit: "binary" }).map(withoutForbiddenCharacters);
  const word = fc.stringMatching(/^[\w./$<&"-]+$/);
  const positive = fc.integer({ min: 1 });
  const descriptions = fc.record(
    {
      ...{ executable: word, directory: word, stdin: word, localUserId: word, reservationId: word },
      ...{ count: positive, hostCount: positive, wallTime: positive, maxMemory: positive, earlyStart: fc.boolean() },
      arguments: fc.array(text, { minLength: 1 }),
      environment: fc.dictionary(word, text, { minKeys: 1 }),
      nodeProperties: fc.array(word, { minLength: 1 }),
      pools: fc.dictionary(word, fc.integer({ min: 1, max: 1000 }), { minKeys: 1 }),
    },
    { requiredKeys: ["executable"] },
  );
  const name = qualify({ vocabulary: "description", name: "job" }, GT40);
  const roundTrip = (description: JobDescription) =>
    parseJobDescription(serializeXml(job.write(name, description, GT40)));
  fc.assert(
    fc.property(descriptions, (it) => void expect(roundTrip(it)).toEqual(it)),
    { seed: 1, numRuns: 300 },
  );
});

test("what is not supported is found also in one job of a multi-job", () => {
  expect(unsupportedFeature({ subJobs: [{}, { jobType: "condor" }] })).toBe("jobType condor");
});

describe.skipIf(!hasSharedData)("the job files of Globus's manuals", () => {
  const EXPECTED: Record<string, object | string> = {
    "gt40-cli-01.xml": { executable: "my_echo", cleanUp: ["file://${GLOBUS_USER_HOME}/my_echo"] },
    "gt40-domain-02.xml": { executable: "bin/echo", arguments: ["Testing", "1...2...3"] },
    "gt40-ext-01.xml": { otherExtensions: [{ name: "condorsubmit" }] },
    "gt40-user-01.xml": { arguments: ["this is an example_string ", "Globus was here"] },
    "gt40-user-02.xml": { directory: "/tmp", environment: { PI: "3.141" }, stdin: "/dev/null", count: 2 },
    "gt40-user-03.xml": { stageIn: [{ destination: "file:///${GLOBUS_USER_HOME}/my_echo" }] },
    "gt40-user-04.xml": { factoryEndpoint: { key: "Multi" }, subJobs: [{ count: 2 }, { count: 1 }] },
    "gt40-user-05.xml": { otherExtensions: [{ name: "myData" }] },
    "gt42-user-01.xml": { factoryEndpoint: { address: expect.stringMatching(/^https:.*Service$/) } },
    "gt42-user-02.xml": { factoryEndpoint: { key: "Condor" } },
    "gt42-user-03.xml": { localUserId: "stu" },
    "gt42-user-04.xml": { stdout: "/tmp/stdout.${GLOBUS_JOB_ID}" },
    "gt42-user-05.xml": { otherExtensions: [{ name: "myData" }] },
    "gt42-user-06.xml": { subJobs: [{ executable: "/bin/date" }, { executable: "/bin/echo" }] },
    "gt42-user-07.xml": { holdState: "CleanUp" },
    // Templates, with comments where the values go.
    "gt40-domain-01.xml": "line 3, column 5: <executable> is empty",
    "gt42-desc-01.xml": "line 3, column 5: <executable> is empty",
    "gt40-domain-03.xml": "line 7, column 13: <Address> is empty",
    "gt42-desc-02.xml": "line 7, column 13: <Address> is empty",
  };

  test("all are listed here", () => {
    const files = readdirSync(sharedData("jobs/xml")).filter((name) => name.endsWith(".xml"));
    expect(files.sort()).toEqual(Object.keys(EXPECTED).sort());
  });

  test.each(Object.entries(EXPECTED))("%s", (name, expected) => {
    const read = () => parseJobDescription(readFileSync(sharedData("jobs/xml", name)));
    if (typeof expected === "string") expect(read).toThrow(expected);
    else expect([read(), unsupportedFeature(read())]).toMatchObject([expected, undefined]);
  });
});
