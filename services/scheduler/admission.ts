import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import { refuseUnsupported } from "../../wsdl/model/job-support.js";
import type { Submission } from "../../wsdl/model/job.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { counted, excerpt } from "../../wsdl/text/phrases.js";
import { credentialsFor, type Applicant } from "./credentials.js";
import type { Ledger } from "./ledger.js";
import { admits, type Credentials } from "./policy/credentials.js";
import { whyNever } from "./policy/obstacles.js";
import { Plan, type Claimant } from "./policy/plan.js";
import type { BookedReservation } from "./records.js";
import { jobRequest } from "./requests.js";
import { whyClosed, whyNotFitting, whyTaken } from "./reservation-fit.js";
import { accessListOf, fenceOf } from "./snapshots.js";

export interface QueuedJob {
  readonly credentials: Credentials;
  /** With the queue's default memory, if it gave none. */
  readonly description: JobDescription;
  /** Its own, or the default. */
  readonly wallTime: Duration;
}

export type Admission = Omit<QueuedJob, "wallTime"> &
  (
    | { readonly wallTime: Duration; readonly claimant: Claimant; readonly reservation?: BookedReservation }
    | { readonly wallTime?: Duration; readonly claimant?: undefined; readonly reservation: BookedReservation }
  );

/** Refuses a job that could never run as it asks, so that it does not wait for nothing. */
export function admitJob(ledger: Ledger, applicant: Applicant, submission: Submission, now: Instant): Admission {
  const credentials = credentialsFor(applicant, submission.description, ledger);
  const reservation = usableReservation(ledger, applicant, credentials, submission, now);
  const queued = underQueueRules({ ...submission.description, reservationId: reservation?.id }, credentials, ledger);
  const { description, wallTime } = queued;
  const misfit = reservation && whyNotFitting(description, reservation, ledger.settings, now);
  if (misfit) throw new Refusal("impossible", misfit);
  if (reservation && !reservation.terms.administrative)
    return { ...queued, wallTime: description.wallTime, reservation };

  const request = jobRequest(description, wallTime + ledger.settings.killGrace);
  const claimant = { request, credentials, wallTime, inside: reservation && fenceOf(reservation) };
  refuseIfNever(claimant, ledger, now);
  return { ...queued, claimant, reservation };
}

/** By all the nodes that the site has, since those that are down may come back. */
export function refuseIfNever(claimant: Claimant, ledger: Ledger, now: Instant): void {
  const { cluster, name } = ledger.settings;
  const problem = whyNever(claimant, Plan.of(cluster, ledger.regime.rules, ledger.standingFences), name, now);
  if (problem) throw new Refusal("impossible", problem);
}

export function underQueueRules(asked: JobDescription, credentials: Credentials, ledger: Ledger): QueuedJob {
  refuseUnsupported(asked);
  const { name, defaultWallTime } = ledger.settings;
  const rules = ledger.regime.rules.queueRules(credentials.class);
  const {
    maxWallTime = Infinity,
    minProcessors = 0,
    maxProcessors = Infinity,
    maxNodes = Infinity,
    maxMemory = Infinity,
  } = rules;
  const wallTime = asked.wallTime ?? rules.defaultWallTime ?? Math.min(defaultWallTime, maxWallTime);
  const hasMemory = (asked.minMemory ?? asked.maxMemory) !== undefined;
  const description =
    hasMemory || rules.defaultMemory === undefined ? asked : { ...asked, maxMemory: rules.defaultMemory };

  const { processors, nodes } = ledger.yardstick.sizeOf(jobRequest(description, wallTime));
  const memory = Math.max(description.minMemory ?? 0, description.maxMemory ?? 0);
  const problem = [
    wallTime > maxWallTime && `at most ${formatDuration(maxWallTime)}, not ${formatDuration(wallTime)}`,
    processors < minProcessors && `at least ${counted(minProcessors, "processor")}, not ${processors}`,
    processors > maxProcessors && `at most ${counted(maxProcessors, "processor")}, not ${processors}`,
    nodes > maxNodes && `at most ${counted(maxNodes, "node")}, not ${nodes}`,
    memory > maxMemory && `at most ${maxMemory} MB a processor, not ${memory}`,
  ].find(Boolean);
  if (problem) throw new Refusal("impossible", `queue ${credentials.class} of ${name} takes jobs of ${problem}`);
  return { credentials, description, wallTime };
}

function usableReservation(
  ledger: Ledger,
  { user }: Applicant,
  credentials: Credentials,
  { description: { reservationId }, submissionId }: Submission,
  now: Instant,
): BookedReservation | undefined {
  if (reservationId === undefined) return undefined;
  const reservation = ledger.reservationNamed(reservationId);
  if (!reservation)
    throw new Refusal("unknown", `${ledger.settings.name} has no reservation ${excerpt(reservationId)}`);
  const { id, owner, terms } = reservation;
  const subjects = [owner, ...(terms.users ?? []).filter((name) => name.startsWith("/"))];
  if (!subjects.some((it) => user.hasSubject(it)) && !admits(accessListOf(reservation), credentials, Infinity)) {
    throw new Refusal("forbidden", `reservation ${id} belongs to another user, who has not shared it with you`);
  }
  const problem = whyClosed(ledger, reservation, now) ?? whyTaken(ledger, reservation, submissionId);
  if (problem) throw new Refusal("invalid", problem);
  return reservation;
}
