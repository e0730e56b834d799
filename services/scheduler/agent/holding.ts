import type { PartOrder } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import { hasFilesFor } from "../../../wsdl/model/life-cycle.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import { admitJob, admitUnqueued, newJob } from "../admission.js";
import type { Applicant } from "../credentials.js";
import type { Engine } from "../engine/engine.js";
import type { Ledger } from "../ledger.js";
import type { BookedReservation, JobRecord } from "../records.js";
import type { Situation } from "../reservation-commands.js";
import { partReservation } from "./part-booking.js";

/** Writes the part's reservation, if it has one of its own, and then its job. */
export async function hold(
  applicant: Applicant,
  order: PartOrder,
  situation: Situation,
  engine: Engine,
): Promise<JobRecord> {
  const { ledger, now } = situation;
  const { partId, description, booking, ranks, jobId } = order;
  const owner = applicant.user.subject;
  engine.checkAvailable();
  checkOrder(order, now);
  const start = Math.max(order.start, now);
  const submission = { description, submissionId: partId };
  if (!booking && description.reservationId === undefined) {
    const errand: JobRecord = {
      ...newJob(ledger, applicant, submission, admitUnqueued(ledger, applicant, description), now),
      // The steps that follow a run begin at once.
      ...(!hasFilesFor(description, "StageIn") && { state: "Done", endedAt: now }),
      part: { start, jobId, isErrand: true },
    };
    await ledger.jobs.put(errand);
    return errand;
  }
  let admission = admitJob(ledger, applicant, submission, now);
  const queue = admission.credentials.class;
  if (ledger.regime.rules.queueRules(queue).started === false)
    throw new Refusal("busy", `queue ${queue} of ${ledger.settings.name} is not started`);

  if (booking) {
    const left = reservationWithoutJob(ledger, owner, partId, now);
    const reservation = left ?? partReservation(owner, admission, { ...order, start, booking }, situation);
    if (!left) {
      const { replaces } = booking;
      await engine.secure(reservation, replaces === undefined ? undefined : ledger.partReservation(owner, replaces));
      await ledger.reservations.put(reservation);
    }
    const inReservation = { ...admission.description, reservationId: reservation.id };
    const { credentials, hosts } = admission;
    admission = { credentials, hosts, description: inReservation, wallTime: description.wallTime, reservation };
  } else if (order.hosts) {
    const matching = admission.hosts;
    admission = { ...admission, hosts: order.hosts.filter((name) => matching?.includes(name) ?? true) };
  }
  const job = {
    ...newJob(ledger, applicant, submission, admission, now),
    part: { start, ranks, jobId, replaces: booking?.replaces, cost: booking && admission.reservation?.part?.cost },
  };
  await ledger.jobs.put(job);
  return job;
}

/** What a crash between the two writes leaves. */
export function reservationWithoutJob(
  ledger: Ledger,
  owner: string,
  partId: string,
  now: Instant,
): BookedReservation | undefined {
  const reservation = ledger.partReservation(owner, partId);
  const isLeft = reservation && ledger.stateOf(reservation, now) === "Held" && ledger.jobsOf(reservation).length === 0;
  return isLeft ? reservation : undefined;
}

function checkOrder({ partId, description, start, booking, ranks, jobId }: PartOrder, now: Instant): void {
  const processes = description.jobType === "single" ? 1 : (description.count ?? 1);
  const problem = [
    !booking && (description.reservationId ?? jobId) === undefined && "has no booking, and names no reservation",
    booking && description.reservationId !== undefined && "has a booking, and names a reservation too",
    jobId !== undefined && !/^[\w-]+$/.test(jobId) && "has a job id with more than letters, digits and hyphens",
    booking?.replaces === partId && "cannot replace itself",
    booking && !(booking.duration > 0 && booking.commitTimeout > 0) && "needs a duration and a time-out above 0",
    ranks &&
      !(ranks.first >= 0 && ranks.first + processes <= ranks.total) &&
      `cannot have ${processes} of ${ranks.total} ranks from ${ranks.first} on`,
  ].find(Boolean);
  if (problem) throw new Refusal("invalid", `part ${excerpt(partId)} ${problem}`);
  if (ranks && start < now) {
    const passed = `${formatInstant(start)}, which has passed`;
    throw new Refusal("busy", `part ${excerpt(partId)} was to start with the others at ${passed}`);
  }
}
