import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../../wsdl/model/time.js";
import { needsOf } from "../../../wsdl/torque/resources.js";
import { scratchFolder } from "../../support/scratch.js";
import { hasSharedData, sharedData } from "../../support/shared.js";
import { prepare } from "./prepare.js";

const GB = 1024;
const mail = (mailPoints: string) => ({ mailPoints, mailUsers: ["user@example.org"] });
const outputs = (outputPath: string, errorPath?: string) => ({ outputPath, errorPath });
const nodes = (count: number, processors: number, more = {}) => ({
  count: count * processors,
  tasks: [{ count, processors, properties: [], ...more }],
});
const NO_FOLDER = "there is no folder";

/** In the file's order. HERE is the caller's directory, and /var its home. `warnings` are how they start. */
// prettier-ignore
const EXPECTED: Record<string, unknown>[] = [
  { ...nodes(1, 1), wallTime: 96 * HOUR, rerunnable: false, ...mail("e") },
  { ...nodes(1, 1, { memory: 180 * GB }), wallTime: 160 * HOUR, ...outputs("out1"), join: "oe", ...mail("abe") },
  { ...nodes(8, 1), queue: "studenti", name: "Test", ...outputs("Test.out", "Test.err") },
  { ...nodes(1, 1), wallTime: 100 * HOUR, name: "conversion", queue: "queue3", shell: "/bin/sh", exported: "yes",
    ...outputs("$PBS_O_WORKDIR/PBS_stdout/job$PBS_JOBID.out", "$PBS_O_WORKDIR/PBS_stdout/job$PBS_JOBID.err"),
    warnings: [NO_FOLDER] },
  { ...nodes(1, 1, { gpus: 1, memory: 60 * GB }), wallTime: 24 * HOUR, name: "fakespeare",
    mailUsers: ["user@example.org"], join: "oe", ...outputs("logs/", "logs/") },
  { ...nodes(1, 28), wallTime: 168 * HOUR, queue: "long", ...mail("ae"), warnings: ["-k has no effect", NO_FOLDER],
    outputPath: expect.stringMatching(/^\/nlustre\/.*\/listeria\.out$/),
    errorPath: expect.stringMatching(/^\/nlustre\/.*\/listeria\.err$/) },
  { ...nodes(1, 8), wallTime: 10 * MINUTE, name: "relax", shell: "/bin/bash", project: "cm30225", mailPoints: "ae",
    ...outputs("out.log", "err.log") },
  { ...nodes(112, 1), wallTime: 72 * HOUR, name: "fluxmaps", queue: "batch", join: "oe", ...outputs("loggo_2016.txt") },
  { ...nodes(1, 16, { properties: ["IB"] }), wallTime: 5 * HOUR, directory: "HERE" },
  { wallTime: 2 * HOUR, queue: "cuda", name: "hpc_timings", ...mail("abe") },
  { ...nodes(1, 16), wallTime: 24_000 * HOUR, name: "prime", queue: "cu2", join: "oe" },
  { ...nodes(1, 24), wallTime: 30 * MINUTE, name: "lps", join: "oe" },
  { ...nodes(16, 1), wallTime: MINUTE, ...mail("abe") },
  { ...nodes(1, 20), wallTime: 20 * MINUTE, name: "image_proc", join: "oe" },
  { wallTime: 100 * HOUR, name: "binodal", ...mail("abe"), ...outputs("output.txt", "error.txt") },
  { ...nodes(5, 8, { memory: 13_108 }), wallTime: 2 * MINUTE, name: "Programa", ...mail("abe") },
  { ...nodes(1, 24), wallTime: 720 * HOUR, name: "24Procesors", queue: "bigmem", ...mail("bae") },
  { ...nodes(1, 1), name: "benchmark", shell: "/bin/bash", queue: "long", directory: "HERE/benchmark", join: "oe",
    ...outputs("HERE/benchmark/") },
  { ...nodes(1, 1), wallTime: HOUR, name: "my_serial_job", mailPoints: "e", ...outputs("stdout", "stderr") },
  { ...nodes(1, 16, { memory: 8 * GB }), wallTime: 24 * HOUR, name: `${"abcd".repeat(8)}_QCJob_Example_6123`,
    queue: "queue_name", exported: "yes", array: "1-9%30", warnings: [NO_FOLDER],
    outputPath: expect.stringMatching(/^\/var\/sequence_.*\/QCJob_3\.out\.log\.\$\{PBS_ARRAYID\}$/),
    errorPath: expect.stringMatching(/^\/var\/sequence_.*\/QCJob_3\.err\.log\.\$\{PBS_ARRAYID\}$/) },
  { ...nodes(8, 8), wallTime: 48 * HOUR, name: "SRS043663-Ray-2012-09-08.1", shell: "/bin/bash", project: "nne-790-ab",
    ...outputs("SRS043663-Ray-2012-09-08.1.stdout", "SRS043663-Ray-2012-09-08.1.stderr") },
  { ...nodes(1, 4), wallTime: 20 * HOUR, queue: "gen28", join: "oe", reservationId: "example_s28.162459",
    warnings: ["-W group_list has no effect"] },
  { ...nodes(4, 20, { memory: 25 * GB }), wallTime: 24 * 24 * HOUR, queue: "general", mailPoints: "abe",
    reservationId: "example_lab.197924", directory: "HERE" },
  { ...nodes(1, 1), wallTime: 16 * HOUR, reservationId: "condo-staff.13772923", project: "ACF-STA0001", qos: "staff",
    name: "paper.pdf", ...outputs("log/$PBS_JOBNAME-o$PBS_JOBID", "log/$PBS_JOBNAME-e$PBS_JOBID"),
    warnings: [NO_FOLDER] },
];

describe.skipIf(!hasSharedData)("the directives of public job scripts", () => {
  const blocks = () =>
    readFileSync(sharedData("torque/pbs-headers.txt"), "utf8")
      .split("\n\n")
      .filter((block) => /^#PBS/m.test(block));

  test("each has its expected request here", () => expect(blocks()).toHaveLength(EXPECTED.length));

  test.each(EXPECTED.map((expected, index) => [index + 1, expected] as const))("block %i", (number, expected) => {
    const here = scratchFolder();
    for (const name of ["logs", "benchmark"]) mkdirSync(join(here, name));
    const script = blocks()[number - 1]!.replaceAll("<file path>", here).replace("$PDFFILE", "paper.pdf");
    const { attributes, directory, array, variables, warnings } = prepare(script, [], {
      directory: here,
      environment: { EXPORTED: "yes" },
    });
    const { resources = {}, ...others } = attributes;
    const request = { ...others, ...needsOf(resources), directory, array, exported: variables.EXPORTED };
    const { warnings: starts = [], ...wanted } = expected as { warnings?: string[] };
    expect(JSON.parse(JSON.stringify(request).replaceAll(here, "HERE"))).toEqual({ name: "job.pbs", ...wanted });
    expect([...new Set(warnings)]).toEqual(starts.map((start) => expect.stringMatching(`^${start}`)));
  });
});
