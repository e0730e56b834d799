import { converted, definedOnly } from "../codec/codec.js";
import { nothing, optional, record, repeated, required, wrapping } from "../codec/record.js";
import { anyElements, base64, boolean, dateTime, message, oneOf, token, wholeNumber } from "../codec/values.js";
import { job, multiJob } from "../job-description/gt4-xml.js";
import { Refusal } from "../model/errors.js";
import type { EndpointReference, JobDescription } from "../model/job-description.js";
import type { Submission } from "../model/job.js";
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

interface WireSubmission extends Omit<Submission, "description"> {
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
  readonly toReserve?: boolean;
}

const question = converted<WireQuestion, EstimateQuestion>(
  record<WireQuestion>({
    submissionId: optional("JobID", token),
    job: optional("description:job", job),
    reservation: optional("reservation:terms", reservationTerms),
    toReserve: optional("toReserve", boolean),
  }),
  {
    read({ submissionId, job: description, reservation, toReserve }, source) {
      if (description && !reservation) return definedOnly({ job: description, submissionId, toReserve });
      if (reservation && !description) return { reservation };
      throw invalidAt(source, `<${source.name}> needs either a <job> or the <terms> of a reservation`);
    },
    write: (value) => value,
  },
);

const siteEstimate = record<Estimate>(
  { site: required("site", token), start: optional("startTime", dateTime), refusal: optional("refusal", message) },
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
