import { gunzipSync } from "node:zlib";
import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import { SECOND, type Duration, type Instant } from "../../wsdl/model/time.js";
import { decodeText } from "../../wsdl/text/decode.js";
import { excerpt } from "../../wsdl/text/phrases.js";

export interface TraceJob {
  readonly id: string;
  readonly submittedAt: Instant;
  readonly width: number;
  readonly wallTime: Duration;
  /** Never longer than the wall time. */
  readonly runTime: Duration;
  /** For each processor. */
  readonly cpuTime: Duration;
  readonly user: string;
  readonly group: string;
  readonly queue: string;
}

export interface Trace {
  readonly processors: number;
  /** The instant of the trace's second 0. */
  readonly origin: Instant;
  /** In the order of submission. */
  readonly jobs: readonly TraceJob[];
  /** How many records were left out, by the reason. */
  readonly dropped: Readonly<Record<string, number>>;
  readonly cutToEstimate: number;
  /** No record has an estimate, so run times stand in for them. */
  readonly lacksEstimates: boolean;
}

const FIELD_COUNT = 18;
const FIELD = {
  id: 0,
  submit: 1,
  run: 3,
  allocated: 4,
  cpu: 5,
  requested: 7,
  estimate: 8,
  user: 11,
  group: 12,
  queue: 14,
};
type SwfRecord = Record<keyof typeof FIELD, number>;

/** Reads the Standard Workload Format, plain or gzip. `processors` takes the place of the header's MaxProcs. */
export function parseTrace(bytes: Uint8Array, processors?: number): Trace {
  const { header, records } = readLines(textOf(bytes));
  if (records.length === 0) throw new Refusal("invalid", "it holds no job");
  const size = processors ?? [header.get("maxprocs"), header.get("maxnodes")].find((count = 0) => count > 0);
  if (size === undefined) throw new Refusal("invalid", "its header gives no MaxProcs; give --processors");

  const origin = (header.get("unixstarttime") ?? 0) * SECOND;
  const lacksEstimates = records.every(({ estimate }) => estimate <= 0);
  const dropped: Record<string, number> = {};
  const jobs: TraceJob[] = [];
  let cutToEstimate = 0;
  for (const record of records) {
    const width = record.requested > 0 ? record.requested : record.allocated;
    const estimate = lacksEstimates ? record.run : record.estimate;
    const reason = whyDropped(record, width, estimate, size);
    if (reason) dropped[reason] = (dropped[reason] ?? 0) + 1;
    else jobs.push(jobOf(record, width, estimate, origin));
    if (!reason && record.run > estimate) cutToEstimate += 1;
  }
  jobs.sort((a, b) => a.submittedAt - b.submittedAt);
  return { processors: size, origin, jobs, dropped, cutToEstimate, lacksEstimates };
}

function whyDropped(
  { submit, run }: SwfRecord,
  width: number,
  estimate: number,
  processors: number,
): string | undefined {
  if (width > processors) return "wider than the machine";
  if (width <= 0) return "no width";
  if (run <= 0) return "no run time";
  if (estimate <= 0) return "no estimate";
  return submit < 0 ? "a negative submit time" : undefined;
}

function jobOf(record: SwfRecord, width: number, estimate: number, origin: Instant): TraceJob {
  const milliseconds = (seconds: number): Duration => Math.ceil(seconds * SECOND);
  const runTime = milliseconds(Math.min(record.run, estimate));
  return {
    id: `${record.id}`,
    submittedAt: origin + milliseconds(record.submit),
    width: Math.ceil(width),
    wallTime: milliseconds(estimate),
    runTime,
    cpuTime: record.cpu < 0 ? runTime : Math.min(runTime, milliseconds(record.cpu)),
    user: `${record.user}`,
    group: `${record.group}`,
    queue: `${record.queue}`,
  };
}

function textOf(bytes: Uint8Array): string {
  let plain = bytes;
  try {
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) plain = gunzipSync(bytes);
  } catch (error) {
    throw new Refusal("invalid", `it is a damaged gzip file: ${messageOf(error)}`);
  }
  try {
    return decodeText(plain);
  } catch (error) {
    if (plain.includes(0)) throw error;
    // Old logs have names in Latin-1 in their comments. The records are ASCII, so a wrong guess changes nothing.
    return decodeText(plain, "latin1");
  }
}

function readLines(text: string): { header: Map<string, number>; records: SwfRecord[] } {
  const header = new Map<string, number>();
  const records: SwfRecord[] = [];
  for (const [index, untrimmed] of text.split("\n").entries()) {
    const line = untrimmed.trim();
    const [, name, value] = line.startsWith(";") ? (/^;\s*(\w+)\s*:\s*(\d+)(?![\d.,]\d)/.exec(line) ?? []) : [];
    if (name !== undefined && !header.has(name.toLowerCase())) header.set(name.toLowerCase(), Number(value));
    if (line !== "" && !line.startsWith(";")) records.push(readRecord(line, index + 1));
  }
  return { header, records };
}

function readRecord(line: string, number: number): SwfRecord {
  const fields = line.split(/\s+/);
  if (fields.length < FIELD_COUNT) {
    throw new Refusal(
      "invalid",
      `line ${number}: a job has ${FIELD_COUNT} fields, not ${fields.length}: ${excerpt(line)}`,
    );
  }
  const field = (position: number): number => {
    const value = Number(fields[position]);
    if (Math.abs(value) < 1e12) return value;
    throw new Refusal(
      "invalid",
      `line ${number}: field ${position + 1} must be a number, not ${excerpt(fields[position] ?? "")}`,
    );
  };
  return {
    id: field(FIELD.id),
    submit: field(FIELD.submit),
    run: field(FIELD.run),
    allocated: field(FIELD.allocated),
    cpu: field(FIELD.cpu),
    requested: field(FIELD.requested),
    estimate: field(FIELD.estimate),
    user: field(FIELD.user),
    group: field(FIELD.group),
    queue: field(FIELD.queue),
  };
}
