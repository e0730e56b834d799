import { converted, type Codec } from "../codec/codec.js";
import {
  dictionary,
  nothing,
  optional,
  record,
  repeated,
  required,
  unlessEmpty,
  wrapping,
  type Fields,
} from "../codec/record.js";
import { boolean, dateTime, seconds, text, token, wholeNumber, words } from "../codec/values.js";
import { job } from "../job-description/gt4-xml.js";
import { Refusal } from "../model/errors.js";
import type { EndpointReference, JobDescription } from "../model/job-description.js";
import type { ReservationChanges, ReservationCommand, ReservationTerms } from "../model/reservation.js";
import { endpointReference, RESERVATION_KEY } from "../soap/endpoint-reference.js";
import type { Operation } from "./operation.js";
import { reservationProperties, type ReservationProperties } from "./reservation-properties.js";
import { RESOURCE_UNKNOWN } from "./resource-operations.js";

export const CHANGE_FIELDS = {
  start: optional("StartTime", dateTime),
  end: optional("EndTime", dateTime),
  nodeCount: optional("NodeNum", wholeNumber(1)),
};

/** Written as a `<job>`, a multi-job would be its defaults alone. */
const sizingJob = converted<JobDescription, JobDescription>(job, {
  read: (description) => description,
  write(description) {
    if (!description.subJobs) return description;
    throw new Refusal("invalid", "a reservation is sized by one job, and this is a multi-job");
  },
});

export const TERMS_FIELDS: Fields<Omit<ReservationTerms, "name">> = {
  ...CHANGE_FIELDS,
  latestStart: optional("LatestStartTime", dateTime),
  duration: optional("DurationSeconds", seconds),
  processorsPerNode: optional("ProcessorsPerNode", wholeNumber(1)),
  memoryPerNode: optional("MemoryPerNode", wholeNumber(0)),
  nodeProperties: optional("NodeProperties", words),
  pools: unlessEmpty(dictionary("Pool", wholeNumber(1))),
  commitTimeout: optional("CommitTimeoutSeconds", seconds),
  users: unlessEmpty(repeated("User", token)),
  singleUse: optional("SingleUse", boolean),
  submissionId: optional("JobID", token),
  job: optional("description:job", sizingJob),
  hosts: optional("Hosts", words),
  queue: optional("Queue", token),
  project: optional("Project", token),
  administrative: optional("Administrative", boolean),
  allowedGroups: optional("AllowedGroups", words),
  allowedProjects: optional("AllowedProjects", words),
  allowedQueues: optional("AllowedQueues", words),
  allowedQos: optional("AllowedQos", words),
  coallocate: optional("Coallocate", boolean),
};

export const reservationTerms = record(TERMS_FIELDS);

export const createReservation: Operation<ReservationTerms, EndpointReference> = {
  vocabulary: "reservation",
  name: "createPBSReservation",
  summary: "Creates a reservation resource. Nothing is booked until reserve is called on it.",
  effect: "changes",
  input: reservationTerms,
  output: wrapping(required("EndpointReference", endpointReference(RESERVATION_KEY)), { open: true }),
};

export const listReservations: Operation<{ readonly id?: string }, readonly ReservationProperties[]> = {
  vocabulary: "reservation",
  name: "listReservations",
  summary: "The caller's reservations, oldest first; everyone's for an administrator.",
  effect: "reads",
  input: record({ id: optional("ReserveId", token) }),
  output: wrapping(repeated("reservationProperties", reservationProperties), { open: true }),
};

type Kind = ReservationCommand["kind"];
type Arguments<K extends Kind> = Omit<ReservationCommand & { kind: K }, "kind">;

function command<K extends Kind, Wire>(
  kind: K,
  summary: string,
  codec: Codec<Wire>,
  conversion: { read(wire: Wire): Arguments<K>; write(command: ReservationCommand & { kind: K }): Wire },
): Operation<ReservationCommand, void> {
  const input = converted<Wire, ReservationCommand>(codec, {
    read: (wire) => ({ kind, ...conversion.read(wire) }) as ReservationCommand,
    write: (value: ReservationCommand & { kind: K }) => conversion.write(value),
  });
  const effect = kind === "getStatus" ? "reads" : "changes";
  return { vocabulary: "reservation", name: kind, summary, effect, input, output: nothing, faults: [RESOURCE_UNKNOWN] };
}

const NO_ARGUMENTS = { read: () => ({}), write: () => undefined };

/** Each has an empty reply. Its outcome is in the properties by the time that the reply is sent. */
export const RESERVATION_COMMANDS: Readonly<Record<Kind, Operation<ReservationCommand, void>>> = {
  reserve: command("reserve", "Books the nodes, or holds them if a commit time-out was given.", nothing, NO_ARGUMENTS),
  commit: command("commit", "Confirms a hold.", nothing, NO_ARGUMENTS),
  cancel: command("cancel", "Releases the nodes, and ends the jobs in the reservation.", nothing, NO_ARGUMENTS),
  getStatus: command("getStatus", "Puts a line about the booking in ResultStdout.", nothing, NO_ARGUMENTS),
  modify: command("modify", "Changes times or size, wholly or not at all.", record<ReservationChanges>(CHANGE_FIELDS), {
    read: (changes) => ({ changes }),
    write: ({ changes }) => changes,
  }),
  bind: command("bind", "Adds details for its jobs' environment.", wrapping(dictionary("Binding", text)), {
    read: (bindings) => ({ bindings }),
    write: ({ bindings }) => bindings,
  }),
  unbind: command("unbind", "Removes the named details, or all of them.", wrapping(repeated("Name", token)), {
    read: (names) => ({ names }),
    write: ({ names }) => names,
  }),
};
