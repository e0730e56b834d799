import { Refusal } from "../../wsdl/model/errors.js";
import { haveOneOwner } from "../../wsdl/model/ownership.js";
import { startWindow, type StartWindow } from "../../wsdl/model/reservation-rules.js";
import type { ReservationTerms } from "../../wsdl/model/reservation.js";
import { HOUR, type Duration, type Instant } from "../../wsdl/model/time.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { counted, excerpt } from "../../wsdl/text/phrases.js";
import { sizeOf, wholeOf, type Booking } from "../planning/resources.js";
import { refuseIfNever } from "./admission.js";
import { credentialsFor, type Applicant } from "./credentials.js";
import { refuseIfExternal } from "./engine/limits.js";
import type { Ledger } from "./ledger.js";
import { matchingHosts } from "./node-attributes.js";
import type { Past } from "./past.js";
import { admits, type Credentials } from "./policy/credentials.js";
import { whyCapped } from "./policy/fairshare.js";
import { Plan, type Claimant } from "./policy/plan.js";
import { queueFor, underQueueRules } from "./queues.js";
import type { ReservationRecord } from "./records.js";
import { bookedFor, reservationRequest } from "./requests.js";
import { accessListOf, commitments, fences } from "./snapshots.js";

/** A reservation, or what one would be. */
export type Application = Pick<ReservationRecord, "owner" | "credentials" | "terms"> & { readonly key?: string };

export function applicationOf(applicant: Applicant, terms: ReservationTerms, ledger: Ledger): Application {
  if (terms.administrative) {
    refuseIfExternal(ledger.settings, "administrative reservations of its own", "make one there, with scontrol");
    if (!applicant.user.isAdministrator) {
      throw new Refusal(
        "forbidden",
        `only an administrator of ${ledger.settings.name}, at the site itself, may make an administrative reservation`,
      );
    }
    const { processorsPerNode, pools, job, singleUse, submissionId } = terms;
    if ([processorsPerNode, pools, job, singleUse, submissionId].some(Boolean)) {
      throw new Refusal("invalid", "an administrative reservation has whole nodes and no pools, and is for no one job");
    }
  }
  if (terms.name !== undefined && (!terms.administrative || ledger.reservationNamed(terms.name))) {
    const problem = terms.administrative ? "another has it" : "only an administrative one has a name";
    throw new Refusal("invalid", `the reservation cannot have the name ${excerpt(terms.name)}: ${problem}`);
  }
  const { rules } = ledger.regime;
  const queue = terms.job ? queueFor(applicant, { queue: terms.queue, ...terms.job }, ledger) : terms.queue;
  const credentials: Credentials = terms.administrative
    ? { user: applicant.account, class: rules.defaultQueue, qos: "DEFAULT" }
    : credentialsFor(applicant, { ...terms, ...terms.job, queue }, ledger);
  return { owner: applicant.user.subject, credentials, terms };
}

/** Refuses terms that could never be booked. Whether they are free is another question. */
export function admitTerms(
  application: Application,
  ledger: Ledger,
  now: Instant,
): { window: StartWindow; claimant: Claimant } {
  const { credentials, terms } = application;
  const job = terms.job && underQueueRules(terms.job, credentials, ledger);
  const window = startWindow(terms, now, job && bookedFor(job.wallTime, ledger.settings));
  const claimant = admitSize(application, window, ledger, now);
  return { window, claimant };
}

export function admitSize(
  { credentials, terms }: Application,
  window: StartWindow,
  ledger: Ledger,
  now: Instant,
): Claimant {
  const {
    name,
    cluster,
    external,
    reservationLimits: { maxDuration, maxLead = Infinity },
  } = ledger.settings;
  const job = terms.job && underQueueRules(terms.job, credentials, ledger);
  const unknown = terms.hosts?.find((host) => !cluster.nodes.some((node) => node.name === host));
  if (unknown !== undefined) throw new Refusal("impossible", `${name} has no node ${excerpt(unknown)}`);

  const request = reservationRequest({ ...terms, job: job?.description }, window.duration);
  const isJustItsJob = job !== undefined && window.duration <= bookedFor(job.wallTime, ledger.settings);
  const wallTime = isJustItsJob ? job.wallTime : window.duration;
  const claimant = {
    request,
    wallTime,
    hosts: hostsFor(terms, ledger),
    isAlone: external && true,
    credentials: terms.administrative ? undefined : credentials,
  };
  refuseIfNever(claimant, ledger, now, terms.job?.filter);
  if (terms.administrative) return claimant;

  const processorTime = ledger.yardstick.sizeOf(request).processors * window.duration;
  const problem = [
    !isJustItsJob && window.duration > maxDuration && `last at most ${formatDuration(maxDuration)}`,
    window.earliest - now > maxLead && `start at most ${formatDuration(maxLead)} ahead`,
    processorTime > quotaOf(ledger) && `have at most ${processorHours(quotaOf(ledger))}`,
  ].find(Boolean);
  if (problem) throw new Refusal("forbidden", `a reservation at ${name} may ${problem}`);
  return claimant;
}

/** The nodes that the terms name and that their job's filter leaves. Undefined for any. */
export function hostsFor({ hosts, job }: ReservationTerms, { settings }: Ledger): readonly string[] | undefined {
  return matchingHosts(job?.filter, settings)?.filter((name) => hosts?.includes(name) ?? true) ?? hosts;
}

/** Refuses a booking that is more than its owner may have just now, beside their others. */
export function checkQuota(application: Application, booking: Booking, ledger: Ledger, past: Past, now: Instant): void {
  const { key, credentials, terms } = application;
  const ownership = { owner: application.owner, account: credentials.user };
  if (terms.administrative) return;
  const {
    name,
    reservationLimits: { maxCount = Infinity, maxLead = Infinity },
  } = ledger.settings;
  const others = ledger
    .liveReservations(now)
    .filter((it) => haveOneOwner(it, ownership) && it.key !== key && !it.terms.administrative);
  const ahead = (it: Booking): Duration => sizeOf(it).processors * (it.end - Math.max(it.start, now));
  const total = others.reduce((sum, it) => sum + ahead(it.booking), ahead(booking));
  const problem = [
    whyCapped(ledger.regime.rules.standingOf(credentials), past.sharesAt(now)),
    others.length >= maxCount && `a user may have ${counted(maxCount, "reservation")} at ${name} at one time`,
    total > quotaOf(ledger) &&
      `a user may have ${processorHours(quotaOf(ledger))} reserved at ${name}, and this would make ${processorHours(total)}`,
    booking.start - now > maxLead &&
      `${name} has no room within the ${formatDuration(maxLead)} that may be booked ahead`,
  ].find(Boolean);
  if (problem) throw new Refusal("busy", problem);
}

/** Where the reservation looks for room. Its own booking is not in it, so that it never collides with itself. */
export function planFor(application: Application, ledger: Ledger, now: Instant): Plan {
  const { rules } = ledger.regime;
  const promised = commitments(ledger, now, application.key);
  if (!application.terms.administrative) return Plan.of(ledger.upCluster(), rules, fences(ledger, now), promised);

  // It is no obstacle to those whom it admits, nor they to it. For maintenance it may name nodes that are down.
  const access = accessListOf(application);
  const outsiders = promised.filter(({ credentials }) => !credentials || !admits(access, credentials, Infinity));
  const rivals = ledger
    .liveReservations(now)
    .filter(({ key, terms }) => terms.administrative && key !== application.key);
  return Plan.of(
    application.terms.hosts ? ledger.settings.cluster : ledger.upCluster(),
    rules,
    [],
    [...outsiders, ...rivals],
  );
}

/** In processor-milliseconds. By default, the whole site for the longest that a reservation may last. */
function quotaOf({ settings: { cluster, reservationLimits } }: Ledger): number {
  const { maxProcessorHours, maxDuration } = reservationLimits;
  return maxProcessorHours === undefined ? sizeOf(wholeOf(cluster)).processors * maxDuration : maxProcessorHours * HOUR;
}

function processorHours(processorTime: number): string {
  return counted(Math.ceil((processorTime / HOUR) * 100) / 100, "processor-hour");
}
