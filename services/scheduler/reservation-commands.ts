import { Refusal } from "../../wsdl/model/errors.js";
import { changedTerms, nothingBooked, startWindow, type StartWindow } from "../../wsdl/model/reservation-rules.js";
import type { Bindings, ReservationChanges, ReservationCommand } from "../../wsdl/model/reservation.js";
import type { Instant } from "../../wsdl/model/time.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { formatInstant, formatInterval } from "../../wsdl/text/instant.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { nodesOf, sizeOf, type Booking } from "../planning/resources.js";
import { describeRequest } from "../planning/shortfall.js";
import type { Ledger } from "./ledger.js";
import type { Outlook } from "./outlook.js";
import type { Past } from "./past.js";
import type { Claimant, Plan } from "./policy/plan.js";
import { describeLimit } from "./policy/throttle.js";
import { hasStarted, isBooked, type BookedReservation, type ReservationRecord } from "./records.js";
import { admitSize, admitTerms, checkQuota, planFor } from "./reservation-admission.js";
import { whyClosed, whyNotFitting, whyTooShort } from "./reservation-fit.js";

export interface Situation {
  readonly ledger: Ledger;
  readonly outlook: Outlook;
  readonly past: Past;
  readonly now: Instant;
}

/** The reservation as the command leaves it. Nothing is written here, so a Refusal changes nothing. */
export function applyCommand(
  reservation: ReservationRecord,
  command: ReservationCommand,
  situation: Situation,
): ReservationRecord {
  const { ledger, now } = situation;
  if (!isBooked(reservation)) return applyToUnbooked(reservation, command, situation);
  const closed = whyClosed(ledger, reservation, now);
  if (command.kind === "getStatus" || (closed && command.kind === "cancel")) return reservation;
  if (closed) throw new Refusal("invalid", closed);
  if (reservation.part && (command.kind === "commit" || command.kind === "modify"))
    throw new Refusal("invalid", `reservation ${reservation.id} is for a dispatcher's job; change that job instead`);
  switch (command.kind) {
    case "reserve":
      return reservation;
    case "commit":
      return { ...reservation, state: "Reserved", commitBy: undefined };
    case "cancel":
      return { ...reservation, state: "Cancelled", commitBy: undefined, closedAt: now };
    case "modify":
      return modify(reservation, command.changes, situation);
    case "bind":
      return { ...reservation, bindings: { ...reservation.bindings, ...checkNames(command.bindings) } };
    case "unbind":
      return { ...reservation, bindings: without(reservation.bindings, command.names) };
  }
}

function applyToUnbooked(
  reservation: ReservationRecord,
  command: ReservationCommand,
  situation: Situation,
): ReservationRecord {
  if (command.kind === "cancel") return { ...reservation, state: "Cancelled" };
  if (reservation.state === "Cancelled") throw new Refusal("invalid", "the reservation was cancelled");
  if (command.kind === "reserve") return reserve(reservation, situation);
  if (command.kind !== "modify") throw nothingBooked();
  const terms = changedTerms(reservation.terms, command.changes);
  admitTerms({ ...reservation, terms }, situation.ledger, situation.now);
  return { ...reservation, terms };
}

function reserve(reservation: ReservationRecord, { ledger, outlook, past, now }: Situation): ReservationRecord {
  const { terms, number } = reservation;
  const { window, claimant } = admitTerms(reservation, ledger, now);
  const plan = planFor(reservation, ledger, now);
  const found = fitInWindow(plan, claimant, window, ledger);
  const booking = plan.fit(claimant, found.start, "hard", outlook.quietNodes(claimant, found.start, now)) ?? found;
  checkQuota(reservation, booking, ledger, past, now);
  const booked = { ...reservation, id: `R${number}.${ledger.settings.name}`, booking };
  if (terms.commitTimeout === undefined) return { ...booked, state: "Reserved" };
  return { ...booked, state: "Held", commitBy: now + terms.commitTimeout };
}

function fitInWindow(
  plan: Plan,
  claimant: Claimant,
  window: StartWindow,
  ledger: Ledger,
  preferred?: string[],
): Booking {
  const { earliest, latest, duration } = window;
  const { request, credentials } = claimant;
  const booking = plan.earliestFit(claimant, earliest, "hard", preferred);
  if (booking && booking.start <= latest) return booking;
  const interval = formatInterval({ start: earliest, end: latest + duration });
  const when = latest > earliest ? `for ${formatDuration(duration)} ${interval}` : interval;
  const limit = plan.limitInTheWay(credentials, ledger.yardstick.sizeOf(request), earliest, "hard");
  const within = limit ? ` within ${describeLimit(limit, "hard")}` : "";
  const wayOut = booking ? `the earliest start is ${formatInstant(booking.start)}` : "too many nodes are down";
  const message = `there is no room for ${describeRequest(request)}${within} ${when}; ${wayOut}`;
  throw new Refusal("busy", message, { earliestStart: booking?.start });
}

function modify(reservation: BookedReservation, changes: ReservationChanges, situation: Situation): BookedReservation {
  const { ledger, past, now } = situation;
  const { booking: old, id } = reservation;
  past.chargeUntil(now);
  const jobs = ledger.jobsOf(reservation);
  const running = jobs.filter(hasStarted).filter((job) => job.state === "Active" && job.run.inReservation);
  const moves = changes.start !== undefined && changes.start !== old.start;
  if (moves && running.length > 0) {
    throw new Refusal("invalid", `jobs are running in reservation ${id}, so its start cannot move`);
  }

  // Start, end and size are all worked out before anything is checked.
  const start = changes.start ?? old.start;
  const end = changes.end ?? start + (old.end - old.start);
  const terms = {
    ...changedTerms(reservation.terms, changes),
    start,
    end,
    duration: undefined,
    latestStart: undefined,
  };
  const staysOpen = !moves && start <= now;
  const window = startWindow(staysOpen ? { end } : terms, now);
  // What is past counts toward the longest duration too, or a reservation could be extended for ever.
  if (staysOpen) admitSize({ ...reservation, terms }, { ...window, duration: end - start }, ledger, now);
  const claimant = admitSize({ ...reservation, terms }, window, ledger, now);

  const busyNodes = running.flatMap((job) => nodesOf(job.run.booking));
  const preferred = [...new Set([...busyNodes, ...nodesOf(old)])];
  const found = fitInWindow(planFor(reservation, ledger, now), claimant, window, ledger, preferred);
  const booking = { ...found, start: staysOpen ? start : found.start };
  const modified = { ...reservation, terms, booking };
  if (processorTimeOf(booking) > processorTimeOf(old) || moves) checkQuota(modified, booking, ledger, past, now);

  const { killGrace } = ledger.settings;
  const lost = busyNodes.find((node) => !covers(booking, old, node));
  if (lost) throw new Refusal("busy", `a job is running on ${lost}, which reservation ${id} could not keep`);
  const misfits = [
    ...running.map((job) => job.wallTime && whyTooShort(job.wallTime, modified, killGrace, job.run.booking.start)),
    ...jobs.map((job) => job.state === "Pending" && whyNotFitting(job.description, modified, ledger.settings, now)),
  ];
  const misfit = misfits.find(Boolean);
  if (misfit) throw new Refusal("invalid", `one of its jobs would no longer fit: ${misfit}`);
  return modified;
}

function processorTimeOf(booking: Booking): number {
  return sizeOf(booking).processors * (booking.end - booking.start);
}

/** Whether `next` has at least as much of `node` as `previous`. */
function covers(next: Booking, previous: Booking, node: string): boolean {
  const processorsIn = ({ shares }: Booking): number => shares.find((share) => share.node === node)?.processors ?? 0;
  return processorsIn(next) >= processorsIn(previous);
}

function checkNames(bindings: Bindings): Bindings {
  const bad = Object.keys(bindings).find((name) => !/^\w+$/.test(name));
  if (bad === undefined) return bindings;
  throw new Refusal("invalid", `${excerpt(bad)} cannot name a binding; use letters, digits and underscores`);
}

function without(bindings: Bindings, names: readonly string[]): Bindings {
  return Object.fromEntries(Object.entries(bindings).filter(([name]) => names.length > 0 && !names.includes(name)));
}
