import { Refusal } from "../../../wsdl/model/errors.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import type { Ledger } from "../ledger.js";
import type { JobRecord } from "../records.js";
import { whyTooShort } from "../reservation-fit.js";

/** Linux's. */
export const MAX_PATH_BYTES = 4095;
const MAX_NAME_BYTES = 255;
/** SOAP shows a job's paths, and XML cannot carry most of these. */
const UNSHOWABLE = /[\p{Cc}\p{Cs}\uFFFE\uFFFF]/u;

const KB = 1024;
const [MOST_FOR_A_JOB, MOST_FOR_AN_ARRAY, LEAST_FOR_A_MEMBER] = [128 * KB, 16 * KB * KB, 4 * KB];

export function refuseIfUnusable(path: string): void {
  const problem = [
    UNSHOWABLE.test(path) && "holds a control character",
    Buffer.byteLength(path) > MAX_PATH_BYTES && `is over ${MAX_PATH_BYTES} bytes`,
    path.split("/").some((name) => Buffer.byteLength(name) > MAX_NAME_BYTES) &&
      `has a name of over ${MAX_NAME_BYTES} bytes`,
  ].find(Boolean);
  if (problem) throw new Refusal("invalid", `the output path ${excerpt(path)} ${problem}; give another with -o and -e`);
}

/** Each of an array's members stores its own copy of these. */
export function refuseIfTooLarge({ batch, description, dependencies }: JobRecord, members: number): void {
  const bytes = Buffer.byteLength(JSON.stringify([batch, description, dependencies]));
  const most = Math.min(MOST_FOR_A_JOB, Math.max(LEAST_FOR_A_MEMBER, Math.floor(MOST_FOR_AN_ARRAY / members)));
  if (bytes <= most) return;
  const who = members > 1 ? `each of ${members} members` : "a job";
  throw new Refusal("invalid", `the resources, paths and dependencies take ${bytes} bytes; ${who} may have ${most}`);
}

export function refuseIfTooLate(ledger: Ledger, job: JobRecord): void {
  const [reservation, notBefore] = [ledger.reservationOf(job), job.batch?.notBefore];
  if (!reservation || notBefore === undefined) return;
  if (!whyTooShort(job.wallTime, reservation, ledger.settings.killGrace, notBefore)) return;
  const [end, start] = [formatInstant(reservation.booking.end), formatInstant(notBefore)];
  throw new Refusal(
    "impossible",
    `reservation ${reservation.id} ends at ${end}, too soon for a job that may not start before ${start}`,
  );
}
