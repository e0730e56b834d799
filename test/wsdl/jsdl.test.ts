import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { HPC_PROFILE, JSDL, POSIX } from "../../wsdl/job-description/jsdl/children.js";
import { parseJobDescription, readJobDescription } from "../../wsdl/job-description/parse.js";
import { hasSharedData, sharedData } from "../support/shared.js";

/** `A{B{1}}` as elements. */
function elements(text: string): string {
  const inner = text.replace(/(\w+)((?: \w+="[^"]*")*)\{([^{}]*)\}/g, "<$1$2>$3</$1>");
  return inner === text ? text : elements(inner);
}
const document = (sections: string, own = "", application = `POSIXApplication xmlns="${POSIX}"`) =>
  elements(
    `JobDefinition xmlns="${JSDL}"{JobDescription{Application{${application}{Executable{x}\n${own}}}\n${sections}}}`,
  );
const GB = 2 ** 30;

test.each([
  ["", "Argument{ a } Argument{} Input{} WallTimeLimit{90}", { arguments: [" a ", ""], wallTime: 90_000 }],
  ["JobIdentification{JobName{n} JobProject{p}}", "UserName{u}", { project: "p", localUserId: "u" }],
  ["Resources{TotalCPUCount{Range{LowerBound{2.5} UpperBound{8}} Exact{6.0}}}", "", { count: 3 }],
  ['Resources{TotalCPUCount{LowerBoundedRange exclusiveBound="true"{4}}}', "", { count: 5 }],
  ["Resources{TotalCPUCount{UpperBoundedRange{8} LowerBoundedRange{4}}}", "", { count: 4 }],
  ["Resources{TotalResourceCount{Exact{2}} IndividualCPUCount{Exact{4}}}", "", { count: 8, hostCount: 2 }],
  [
    `Resources{TotalCPUCount{Exact{4}} TotalPhysicalMemory{LowerBoundedRange{${GB}}}}`,
    `MemoryLimit{${2 * GB}}`,
    { count: 4, minMemory: 256, maxMemory: 512 },
  ],
  [`Resources{IndividualPhysicalMemory{LowerBoundedRange{${GB}}}}`, "", { minMemory: 1024 }],
  [`Resources{TotalCPUCount{4} IndividualPhysicalMemory{Exact{${GB}}}}`, "", { count: 4, filter: "(memory>=1024)" }],
  ["Resources{TotalCPUTime{UpperBoundedRange{100}}}", "CPUTimeLimit{200}", { cpuTime: 100_000 }],
  [
    "Resources{TotalCPUTime{LowerBoundedRange{100}} CandidateHosts{HostName{a)}}}",
    "",
    { filter: "(|(hostname=a\\29)(site=a\\29))" },
  ],
  [
    'Resources{FileSystem name="D"{MountPoint{/data/}}} DataStaging{FileName{f} FilesystemName{D} Target{URI{https://a/f}}}',
    'WorkingDirectory filesystemName="HOME"{w} Environment name="D" filesystemName="D"{}',
    {
      directory: "${GLOBUS_USER_HOME}/w",
      environment: { D: "/data/" },
      stageOut: [{ source: "/data/f", destination: "https://a/f" }],
    },
  ],
  ['schedulerAttrs xmlns="urn:gridslot:job" name="reservationID"{R1}', "", { reservationId: "R1" }],
])("%s %s", (sections, own, expected) => {
  expect(parseJobDescription(document(sections, own))).toEqual({ executable: "x", jobType: "single", ...expected });
});

test("the HPC profile's application is read alike, and what has no effect is named", () => {
  const text = document(
    'Resources{TotalDiskSpace{Exact{1}}} More xmlns="urn:other"{}',
    "Output{o}",
    `HPCProfileApplication xmlns="${HPC_PROFILE}"`,
  );
  expect(readJobDescription(text)).toEqual({
    description: { executable: "x", stdout: "o", jobType: "single" },
    warnings: [
      "line 3, column 74: the extension {urn:other}More has no effect here",
      "line 3, column 12: <TotalDiskSpace> has no effect here",
    ],
  });
});

test.each([
  ["", "Arguments{a}", "line 2, column 1: <POSIXApplication> has no element <Arguments>; did you mean Argument?"],
  ["", "Environment{a}", "<Environment> needs a name attribute"],
  ["", 'Output filesystemName="D"{o}', 'no <FileSystem> gives the <MountPoint> of "D"'],
  ["Resources{TotalCPUCount{Exact{1.5}}}", "", "line 3, column 12: <TotalCPUCount> allows no whole number from 1 up"],
  ["Resources{TotalCPUCount{Exact{2}} TotalResourceCount{Exact{3}}}", "", "allows no whole number from 3 up"],
  ["Resources{TotalCPUCount{Exact{1e12}}}", "", "more than 2147483647 processors"],
  ["Resources{ExclusiveExecution{true}}", "", "<ExclusiveExecution> is not supported"],
  ["DataStaging{FileName{f} CreationFlag{dontOverwrite}}", "", "dontOverwrite is not supported"],
  ["DataStaging{FileName{f} Source{}}", "", "<Source> lacks <URI>"],
])("%s %s is refused", (sections, own, message) => {
  expect(() => parseJobDescription(document(sections, own))).toThrow(message);
});

describe.skipIf(!hasSharedData)("the JSDL of GridWay, Grisu and JSAGA", () => {
  const EXPECTED: Record<string, object | string> = {
    "gw-basicExample.jsdl": {
      ...{ executable: "/bin/ls", arguments: ["-la file.txt"], environment: { LD_LIBRARY_PATH: "/usr/local/lib" } },
      stageIn: [{ destination: "file.txt" }],
      stageOut: [{ source: "stdout.${JOB_ID}" }, { source: "stderr.${JOB_ID}" }],
      cleanUp: ["file.txt", "stdout.${JOB_ID}", "stderr.${JOB_ID}"],
      filter: expect.stringMatching(/^\(&\(\|\(hostname=\*\..*\(arch=x86_32\)/),
    },
    "gw-POSIXProfileExample.jsdl": {
      ...{ count: 10, hostCount: 1, minMemory: 1, jobType: "single", filter: expect.stringContaining("(os=linux)") },
      ...{ stageIn: { length: 3 }, stageOut: { length: 5 }, cleanUp: { length: 8 } },
    },
    "grisu-exampleJavaJob_resulting.jsdl": {
      ...{ executable: "java", arguments: ["-version"], stdout: "stdout.txt", count: 1, cpuTime: 3_456_000_000 },
      stageIn: [{ destination: expect.stringMatching(/^\/hpc\/.*\.jpg$/) }],
    },
    "gw-HPCProfileExample.jsdl": "line 22, column 37: malformed XML: unbound namespace prefix",
    // Templates, which their programs fill in.
    "grisu-exampleJavaJob.jsdl": "line 35, column 3: <DataStaging> lacks <FileName>",
    "grisu-generic.jsdl": "line 3, column 2: <JobDescription> holds stray text",
    "grisu-underworld_new.jsdl": "line 73, column 5: <POSIXApplication> has no element <Module>",
    "jsaga-jsaga-default.jsdl": "not {http://www.in2p3.fr/jsdl-extension}JobCollection",
  };

  test("all are listed here", () => {
    expect(readdirSync(sharedData("jobs/jsdl")).sort()).toEqual(Object.keys(EXPECTED).sort());
  });

  test.each(Object.entries(EXPECTED))("%s", (name, expected) => {
    const read = () => parseJobDescription(readFileSync(sharedData("jobs/jsdl", name)));
    if (typeof expected === "string") expect(read).toThrow(expected);
    else expect(read()).toMatchObject(expected);
  });
});
