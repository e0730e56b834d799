import type { Codec } from "../codec/codec.js";
import { optional, record, required } from "../codec/record.js";
import { message, oneOf, token, wholeNumber } from "../codec/values.js";
import { definedOnly } from "../model/defined-only.js";
import type { JobFailure } from "../model/job-failure.js";
import { JOB_STATES, type JobState } from "../model/job.js";
import type { Instant } from "../model/time.js";
import { BASE_FAULT_FIELDS, type BaseFault } from "../soap/faults.js";
import { childElements, element, invalidAt } from "../xml/element.js";

/** The `fault` property of a job that has failed. */
export interface JobFault {
  readonly failure: JobFailure;
  readonly time: Instant;
  readonly stateThen: JobState;
}

interface GramFault extends BaseFault {
  readonly stateThen: JobState;
  readonly command: string;
  readonly gt2ErrorCode: number;
  readonly attribute?: string;
  readonly path?: string;
  readonly source?: string;
  readonly destination?: string;
  readonly feature?: string;
}

const gramFault = record<GramFault>(
  {
    ...BASE_FAULT_FIELDS,
    stateThen: required("stateWhenFailureOccurred", oneOf(JOB_STATES)),
    command: required("command", token),
    gt2ErrorCode: required("gt2ErrorCode", wholeNumber(0)),
    attribute: optional("attribute", message),
    path: optional("path", message),
    source: optional("source", message),
    destination: optional("destination", message),
    feature: optional("feature", message),
  },
  { open: true },
);

/** GRAM's element for each failure, and the attribute to blame if its type needs one and the failure has none. */
const FAULT_TYPES: Record<JobFailure["kind"], { name: string; attribute?: string; hasPath?: true }> = {
  cancelled: { name: "fault" },
  lost: { name: "internalFault" },
  refused: { name: "fault" },
  staging: { name: "stagingFault", attribute: "fileStageIn" },
  credential: { name: "invalidCredentialsFault" },
  unsupported: { name: "unsupportedFeatureFault", attribute: "holdState" },
  wallTime: { name: "executionFailedFault", attribute: "maxWallTime" },
  reservation: { name: "executionFailedFault", attribute: "reservationID" },
  execution: { name: "executionFailedFault", attribute: "executable" },
  invalidPath: { name: "invalidPathFault", attribute: "executable", hasPath: true },
  permissions: { name: "filePermissionsFault", attribute: "executable", hasPath: true },
};

const GT2_CODES: Partial<Record<JobFailure["kind"], number>> = { cancelled: 8, credential: 131, staging: 135 };
const GT2_STAGE_OUT_FAILED = 155;
const GT2_JOB_FAILED = 17;
const GT2_BAD_PATH = new Map(Object.entries({ directory: 4, executable: 5, stdin: 11, stdout: 73, stderr: 74 }));

export function gt2ErrorCode({ kind, attribute = "", path }: JobFailure): number {
  if (attribute === "fileStageOut") return GT2_STAGE_OUT_FAILED;
  return GT2_CODES[kind] ?? (path === undefined ? undefined : GT2_BAD_PATH.get(attribute)) ?? GT2_JOB_FAILED;
}

export const jobFault: Codec<JobFault> = {
  read(source) {
    const [typed] = childElements(source);
    if (!typed) throw invalidAt(source, `<${source.name}> is empty`);
    const {
      code,
      descriptions,
      attribute,
      path,
      source: from,
      destination,
      timestamp,
      stateThen,
    } = gramFault.read(typed);
    const kind = code !== undefined && Object.hasOwn(FAULT_TYPES, code) ? (code as JobFailure["kind"]) : "execution";
    const failure = definedOnly({ kind, message: descriptions.join(" "), attribute, path, source: from, destination });
    return { failure, time: timestamp, stateThen };
  },
  write(name, { failure, time, stateThen }, dialect) {
    const type = FAULT_TYPES[failure.kind];
    const fault: GramFault = {
      timestamp: time,
      code: failure.kind,
      descriptions: [failure.message],
      stateThen,
      command: failure.kind === "cancelled" ? "cancel" : "submit",
      gt2ErrorCode: gt2ErrorCode(failure),
      attribute: type.attribute && (failure.attribute ?? type.attribute),
      path: type.hasPath && (failure.path ?? ""),
      ...(failure.kind === "staging" && { source: failure.source ?? "", destination: failure.destination ?? "" }),
      feature: failure.kind === "unsupported" ? (failure.attribute ?? type.attribute) : undefined,
    };
    return element(name, [gramFault.write({ ...name, name: type.name }, fault, dialect)]);
  },
};
