import { Refusal } from "../../wsdl/model/errors.js";
import type { EstimateQuestion } from "../../wsdl/model/managers.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { Booking } from "../planning/resources.js";
import { admitJob } from "./admission.js";
import type { Applicant } from "./credentials.js";
import { whyCapped } from "./policy/fairshare.js";
import { admitTerms, applicationOf, planFor } from "./reservation-admission.js";
import type { Situation } from "./reservation-commands.js";

/** It refuses what asking in earnest would, and is `busy` where there may be a start later but none can be named. */
export function earliestStart(applicant: Applicant, question: EstimateQuestion, situation: Situation): Instant {
  const { ledger, outlook, past, now } = situation;
  const found = (booking: Booking | undefined): Booking => {
    if (booking) return booking;
    throw new Refusal("busy", `too many of the nodes of ${ledger.settings.name} are down`);
  };
  if (question.reservation) {
    const application = applicationOf(applicant, question.reservation, ledger);
    const { window, claimant } = admitTerms(application, ledger, now);
    return found(planFor(application, ledger, now).earliestFit(claimant, window.earliest)).start;
  }

  const { job, submissionId } = question;
  const { claimant, reservation, credentials } = admitJob(ledger, applicant, { description: job, submissionId }, now);
  if (!claimant) return Math.max(now, reservation.booking.start);
  const capped = whyCapped(ledger.regime.rules.standingOf(credentials), past.sharesAt(now));
  if (capped) throw new Refusal("busy", capped);
  return found(outlook.earliestFit(claimant, now)).start;
}
