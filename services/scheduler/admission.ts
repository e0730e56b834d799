import { randomUUID } from "node:crypto";
import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { Submission } from "../../wsdl/model/job.js";
import { refuseUnsupported } from "../../wsdl/model/job-support.js";
import { holdFailure } from "../../wsdl/model/life-cycle.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { credentialsFor, type Applicant } from "./credentials.js";
import type { Ledger } from "./ledger.js";
import { matchingHosts, withinFilter } from "./node-attributes.js";
import { admits, type Credentials } from "./policy/credentials.js";
import { whyNever } from "./policy/obstacles.js";
import { Plan, type Claimant } from "./policy/plan.js";
import { queueFor, underQueueRules, type QueuedJob } from "./queues.js";
import type { BookedReservation, JobRecord } from "./records.js";
import { jobRequest } from "./requests.js";
import { whyClosed, whyNotFitting, whyTaken } from "./reservation-fit.js";
import { accessListOf, fenceOf } from "./snapshots.js";
import { hasJobFolder } from "./staging/steps.js";

export type Admission = Omit<QueuedJob, "wallTime"> &
  Pick<JobRecord, "hosts"> &
  (
    | { readonly wallTime: Duration; readonly claimant: Claimant; readonly reservation?: BookedReservation }
    | { readonly wallTime?: Duration; readonly claimant?: undefined; readonly reservation: BookedReservation }
  );

/** Refuses a job that could never run as it asks, so that it does not wait for nothing. `altered` keeps what it has. */
export function admitJob(
  ledger: Ledger,
  applicant: Applicant,
  submission: Submission,
  now: Instant,
  altered?: JobRecord,
): Admission {
  const asked = submission.description;
  const queue =
    altered && altered.description.queue === asked.queue
      ? altered.credentials.class
      : queueFor(applicant, asked, ledger);
  const credentials = credentialsFor(applicant, { ...asked, queue }, ledger);
  const reservation =
    altered && altered.description.reservationId === asked.reservationId
      ? ledger.reservationOf(altered)
      : usableReservation(ledger, applicant, credentials, submission, now);
  const queued = underQueueRules({ ...submission.description, reservationId: reservation?.id }, credentials, ledger);
  const { description, wallTime } = queued;
  const hosts = matchingHosts(description.filter, ledger.settings);
  const misfit = reservation && whyNotFitting(description, reservation, ledger.settings, now);
  if (misfit) throw new Refusal("impossible", misfit);
  if (reservation && !reservation.terms.administrative)
    return { ...queued, hosts, wallTime: description.wallTime, reservation };

  const request = jobRequest(description, wallTime + ledger.settings.killGrace);
  const claimant = { request, credentials, wallTime, hosts, inside: reservation && fenceOf(reservation) };
  refuseIfNever(claimant, ledger, now, description.filter);
  return { ...queued, hosts, claimant, reservation };
}

type Terms = Pick<Admission, "credentials" | "description" | "wallTime" | "hosts" | "reservation">;

/** For a job that will have no processors, and so is under no queue's rules. */
export function admitUnqueued(
  { regime: { rules }, settings }: Ledger,
  { account, group }: Applicant,
  description: JobDescription,
): Terms {
  refuseUnsupported(description);
  const own = { user: account, group, class: rules.defaultQueue };
  const credentials = { ...own, qos: rules.qosOpenTo(own)[0] };
  return { credentials, description, wallTime: description.wallTime ?? settings.defaultWallTime };
}

export function newJob(
  ledger: Ledger,
  { user, account }: Applicant,
  submission: Submission,
  { credentials, description, wallTime, hosts, reservation }: Terms,
  now: Instant,
): JobRecord {
  const number = ledger.jobs.nextNumber(ledger.settings.firstJobNumber);
  const job: JobRecord = {
    ...submission,
    key: randomUUID(),
    number,
    id: `${number}.${ledger.settings.name}`,
    owner: user.subject,
    account,
    credentials,
    description,
    wallTime,
    hosts,
    state: "Pending",
    submittedAt: now,
    reservationKey: reservation?.key,
    hasFolder: hasJobFolder(description) || undefined,
  };
  const failure = holdFailure(description);
  return failure ? { ...job, state: "Failed", failure, endedAt: now, passed: ["CleanUp"] } : job;
}

/** By all the nodes that the site has, since those that are down may come back. */
export function refuseIfNever(claimant: Claimant, ledger: Ledger, now: Instant, filter?: string): void {
  const { settings } = ledger;
  const [cluster, name] = withinFilter(filter, settings.cluster, settings.name, settings);
  const problem = whyNever(claimant, Plan.of(cluster, ledger.regime.rules, ledger.standingFences), name, now);
  if (problem) throw new Refusal("impossible", problem);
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
  const { id, terms } = reservation;
  const isNamed = terms.users?.some((name) => name.startsWith("/") && user.hasSubject(name));
  if (!user.owns(reservation) && !isNamed && !admits(accessListOf(reservation), credentials, Infinity)) {
    throw new Refusal("forbidden", `reservation ${id} belongs to another user, who has not shared it with you`);
  }
  const problem = whyClosed(ledger, reservation, now) ?? whyTaken(ledger, reservation, submissionId);
  if (problem) throw new Refusal("invalid", problem);
  return reservation;
}
