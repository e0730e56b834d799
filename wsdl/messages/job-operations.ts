import { converted } from "../codec/codec.js";
import { nothing, optional, record, repeated, required, wrapping, type Fields } from "../codec/record.js";
import {
  amount,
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
import { definedOnly } from "../model/defined-only.js";
import type { EndpointReference } from "../model/job-description.js";
import type { JobChanges, Submission } from "../model/job.js";
import type { Changes, Estimate, EstimateQuestion } from "../model/managers.js";
import type { OutputRange } from "../model/output.js";
import type { ReservationTerms } from "../model/reservation.js";
import { endpointReference, JOB_KEY } from "../soap/endpoint-reference.js";
import { invalidAt } from "../xml/element.js";
import { jobProperties, type JobProperties } from "./job-properties.js";
import { subscriptionReference, subscriptionRequest, type SubscriptionRequest } from "./notification-operations.js";
import { asOneJob, descriptionIn, ONE_JOB_FIELDS, type OneJob } from "./one-job.js";
import type { Operation } from "./operation.js";
import { reservationTerms } from "./reservation-operations.js";
import { NEW_LIFETIME_FIELDS, RESOURCE_UNKNOWN, type Lifetime } from "./resource-operations.js";

export const MAX_OUTPUT_BYTES = 1024 * 1024;

export interface JobOrder extends Omit<Submission, "fork"> {
  readonly subscribe?: SubscriptionRequest;
}

const jobOrder = converted<Omit<JobOrder, "description"> & OneJob, JobOrder>(
  record({
    terminationTime: optional("InitialTerminationTime", dateTime),
    submissionId: optional("JobID", token),
    subscribe: optional("notification:Subscribe", subscriptionRequest),
    ...ONE_JOB_FIELDS,
  }),
  {
    read: ({ job: single, multiJob, ...rest }, source) => ({
      ...rest,
      description: descriptionIn({ job: single, multiJob }, source),
    }),
    write: ({ description, ...rest }) => ({ ...rest, ...asOneJob(description) }),
  },
);

export interface CreatedJob extends Lifetime {
  readonly endpoint: EndpointReference;
  readonly subscription?: EndpointReference;
}

const { terminationTime: newTermination, currentTime } = NEW_LIFETIME_FIELDS;

export const createManagedJob: Operation<JobOrder, CreatedJob> = {
  vocabulary: "gram",
  name: "createManagedJob",
  summary: "Queues a job. A JobID that this user has sent before gives the first job again.",
  effect: "changes",
  input: jobOrder,
  output: record<CreatedJob>(
    {
      // Only GT 4.0 has nil here.
      terminationTime: {
        ...newTermination,
        write: (name, time, dialect) =>
          time === undefined && dialect.name === "4.2" ? [] : newTermination.write(name, time, dialect),
      },
      currentTime,
      endpoint: required("managedJobEndpoint", endpointReference(JOB_KEY)),
      subscription: optional("subscriptionEndpoint", subscriptionReference),
    },
    { open: true },
  ),
};

export const release: Operation<undefined, void> = {
  vocabulary: "gram",
  name: "release",
  summary: "Lets the job go on from its holdState, now or when it gets there.",
  effect: "changes",
  input: nothing,
  output: nothing,
  faults: [RESOURCE_UNKNOWN],
};

export interface Termination {
  readonly destroyAfterCleanup?: boolean;
  readonly continueNotifying?: boolean;
  readonly destroyDelegatedCredentials?: boolean;
}

export const terminate: Operation<Termination, boolean> = {
  vocabulary: "terminate",
  name: "terminate",
  only: "4.2",
  summary: "Ends the job, and says whether it has ended already.",
  effect: "changes",
  input: record<Termination>({
    destroyAfterCleanup: optional("destroyAfterCleanup", boolean),
    continueNotifying: optional("continueNotifying", boolean),
    destroyDelegatedCredentials: optional("destroyDelegatedCredentials", boolean),
  }),
  output: wrapping(required("terminationCompleted", boolean), { open: true }),
  faults: [RESOURCE_UNKNOWN],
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

interface WireQuestion extends OneJob {
  readonly submissionId?: string;
  readonly reservation?: ReservationTerms;
}

const question = converted<WireQuestion, EstimateQuestion>(
  record<WireQuestion>({
    submissionId: optional("JobID", token),
    ...ONE_JOB_FIELDS,
    reservation: optional("reservation:terms", reservationTerms),
  }),
  {
    read({ submissionId, reservation, ...oneJob }, source) {
      const description = (oneJob.job ?? oneJob.multiJob) && descriptionIn(oneJob, source);
      if (description && !reservation) return definedOnly({ job: description, submissionId });
      if (reservation && !description) return { reservation };
      throw invalidAt(source, `<${source.name}> needs either a <job> or the <terms> of a reservation`);
    },
    write: ({ job: description, ...rest }) => ({ ...rest, ...(description && asOneJob(description)) }),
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
