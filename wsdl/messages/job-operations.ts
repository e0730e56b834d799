import { converted, definedOnly } from "../codec/codec.js";
import { nothing, optional, record, repeated, required, wrapping, type Fields } from "../codec/record.js";
import {
  amount,
  anyElements,
  base64,
  boolean,
  credits,
  dateTime,
  message,
  oneOf,
  seconds,
  text,
  token,
  wholeNumber,
  wordsOrNone,
} from "../codec/values.js";
import { job, multiJob } from "../job-description/gt4-xml.js";
import { Refusal } from "../model/errors.js";
import type { EndpointReference, JobDescription } from "../model/job-description.js";
import type { JobChanges, Submission } from "../model/job.js";
import type { Changes, Estimate, EstimateQuestion } from "../model/managers.js";
import type { OutputRange } from "../model/output.js";
import type { ReservationTerms } from "../model/reservation.js";
import { endpointReference, JOB_KEY } from "../soap/endpoint-reference.js";
import { invalidAt, type XmlElement } from "../xml/element.js";
import { jobProperties, type JobProperties } from "./job-properties.js";
import type { Operation } from "./operation.js";
import { reservationTerms } from "./reservation-operations.js";
import { NEW_LIFETIME_FIELDS, RESOURCE_UNKNOWN, type Lifetime } from "./resource-operations.js";

export const MAX_OUTPUT_BYTES = 1024 * 1024;

interface WireSubmission extends Omit<Submission, "description" | "fork"> {
  readonly subscribe?: readonly XmlElement[];
  readonly job?: JobDescription;
  readonly multiJob?: JobDescription;
}

const submission = converted<WireSubmission, Submission>(
  record<WireSubmission>({
    terminationTime: optional("InitialTerminationTime", dateTime),
    submissionId: optional("JobID", token),
    subscribe: optional("notification:Subscribe", anyElements),
    job: optional("description:job", job),
    multiJob: optional("description:multiJob", multiJob),
  }),
  {
    read({ subscribe, job: single, multiJob: multiple, ...rest }, source) {
      if (subscribe) throw new Refusal("unsupported", "this service does not support Subscribe; poll the job's state");
      const description = single ?? multiple;
      if (description && !(single && multiple)) return { ...rest, description };
      throw invalidAt(source, `<${source.name}> needs one <job> or one <multiJob>`);
    },
    write: ({ description, ...rest }) => ({ ...rest, [description.subJobs ? "multiJob" : "job"]: description }),
  },
);

export const createManagedJob: Operation<Submission, Lifetime & { readonly endpoint: EndpointReference }> = {
  vocabulary: "gram",
  name: "createManagedJob",
  summary: "Queues a job. A JobID that this user has sent before gives the first job again.",
  effect: "changes",
  input: submission,
  output: record(
    { ...NEW_LIFETIME_FIELDS, endpoint: required("managedJobEndpoint", endpointReference(JOB_KEY)) },
    { open: true },
  ),
};

export const cancelJob: Operation<undefined, void> = {
  vocabulary: "gridslot",
  name: "cancelJob",
  summary: "Ends the job, and keeps its status and output.",
  effect: "changes",
  input: nothing,
  output: nothing,
  faults: [RESOURCE_UNKNOWN],
};

export const holdJob = { ...cancelJob, name: "holdJob", summary: "Keeps a waiting job from starting." };
export const releaseJob = { ...cancelJob, name: "releaseJob", summary: "Lets a held job start." };

export const JOB_CHANGE_FIELDS: Fields<JobChanges> = {
  payment: optional("payment", credits),
  count: optional("count", wholeNumber(1)),
  hostCount: optional("hostCount", wholeNumber(1)),
  wallTime: optional("wallTimeSeconds", seconds),
  maxMemory: optional("maxMemory", wholeNumber(0)),
  nodeProperties: optional("nodeProperties", wordsOrNone),
  filter: optional("filter", converted(text, { read: (wire) => wire.trim(), write: (filter: string) => filter })),
  coallocate: optional("coallocate", boolean),
};

export const modifyJob: Operation<JobChanges, void> = {
  ...cancelJob,
  name: "modifyJob",
  summary: "Changes a waiting job. What is left out stays; an empty filter or list of properties removes it.",
  input: record(JOB_CHANGE_FIELDS),
};

export interface OutputChunk {
  readonly data: Uint8Array;
  /** The job has ended, and nothing follows this chunk. */
  readonly last: boolean;
}

export const readOutput: Operation<Partial<OutputRange>, OutputChunk> = {
  vocabulary: "gridslot",
  name: "readOutput",
  summary: "Reads a part of what the job has written so far.",
  effect: "reads",
  input: record<Partial<OutputRange>>({
    stream: optional("stream", oneOf(["stdout", "stderr"])),
    offset: optional("offset", wholeNumber(0, Number.MAX_SAFE_INTEGER)),
    maxBytes: optional("maxBytes", wholeNumber(1)),
  }),
  output: record<OutputChunk>({ data: required("data", base64), last: required("last", boolean) }, { open: true }),
  faults: [RESOURCE_UNKNOWN],
};

export const listJobs: Operation<{ readonly submissionId?: string; readonly id?: string }, readonly JobProperties[]> = {
  vocabulary: "gridslot",
  name: "listJobs",
  summary: "The caller's jobs, oldest first; everyone's for an administrator.",
  effect: "reads",
  input: record({ submissionId: optional("JobID", token), id: optional("id", token) }),
  output: wrapping(repeated("jobProperties", jobProperties), { open: true }),
};

interface WireQuestion {
  readonly submissionId?: string;
  readonly job?: JobDescription;
  readonly reservation?: ReservationTerms;
}

const question = converted<WireQuestion, EstimateQuestion>(
  record<WireQuestion>({
    submissionId: optional("JobID", token),
    job: optional("description:job", job),
    reservation: optional("reservation:terms", reservationTerms),
  }),
  {
    read({ submissionId, job: description, reservation }, source) {
      if (description && !reservation) return definedOnly({ job: description, submissionId });
      if (reservation && !description) return { reservation };
      throw invalidAt(source, `<${source.name}> needs either a <job> or the <terms> of a reservation`);
    },
    write: (value) => value,
  },
);

const siteEstimate = record<Estimate>(
  {
    site: required("site", token),
    cost: optional("cost", amount),
    start: optional("startTime", dateTime),
    refusal: optional("refusal", message),
  },
  { open: true },
);

export const estimate: Operation<EstimateQuestion, readonly Estimate[]> = {
  vocabulary: "gridslot",
  name: "estimate",
  summary: "The earliest start of a job or a reservation at each site, best first. Nothing is booked.",
  effect: "reads",
  input: question,
  output: wrapping(repeated("siteEstimate", siteEstimate), { open: true }),
};

export const awaitChanges: Operation<string | undefined, Changes> = {
  vocabulary: "gridslot",
  name: "awaitChanges",
  summary: "For a site's dispatchers: waits until jobs or reservations change, and gives their keys.",
  effect: "reads",
  input: wrapping(optional("cursor", token)),
  output: record<Changes>(
    { cursor: required("cursor", token), reset: required("reset", boolean), keys: repeated("key", token) },
    { open: true },
  ),
};
