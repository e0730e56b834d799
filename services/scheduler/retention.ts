import type { Instant } from "../../wsdl/model/time.js";
import type { SiteParts } from "./parts.js";
import type { Ledger } from "./ledger.js";
import { allDone, PORTION } from "./portions.js";
import { leavingTimeOf, runKeyOf, type JobRecord } from "./records.js";
import { dueStep, hasProxyLeft } from "./staging/steps.js";

/** Removes what was destroyed or has been kept long enough, and gives the time at which more is due. */
export async function removeWhatIsDue({ ledger, past, executor }: SiteParts, now: Instant): Promise<Instant> {
  const dueAt = dueTimes(ledger);
  const leaving = ledger.leavingJobs(now);
  const jobs = leaving.jobs.map((job) => ({ job, time: dueAt(job) }));
  const reservations = ledger.leavingReservations().map(({ key, destroyed, closedAt = now, keepFor = 0 }) => ({
    key,
    time: destroyed ? now : closedAt + keepFor,
  }));
  const isDue = ({ time }: { time: Instant }): boolean => time <= now;
  if (jobs.some(isDue) || reservations.some(isDue)) await past.saveBeforeRemoval(now);

  // Each removal wakes another pass, which takes the next portion.
  const portion = jobs.filter(isDue).slice(0, PORTION);
  for (const array of new Set(portion.map(({ job }) => ledger.arrayOf(job))))
    if (array) await ledger.arrays.remove(array.key);
  const remove = async ({ key, reruns = 0 }: JobRecord): Promise<void> => {
    for (let run = 0; run <= reruns; run++) await executor.discard(runKeyOf({ key, reruns: run }));
    await ledger.jobs.remove(key);
  };
  await allDone(portion.map(({ job }) => remove(job)));
  for (const { key } of reservations.filter(isDue)) await ledger.reservations.remove(key);
  return [...jobs, ...reservations].reduce(
    (next, { time }) => (time > now ? Math.min(next, time) : next),
    leaving.later,
  );
}

/** An array goes as a whole, and nothing goes while a waiting job still depends on it. */
function dueTimes(ledger: Ledger): (job: JobRecord) => Instant {
  const needed = new Set(
    ledger.waitingOnTerms().flatMap(({ dependencies }) => dependencies?.after.map(({ on }) => on) ?? []),
  );
  for (const ids of ledger.kept) for (const id of ids) needed.add(id);
  const ownTime = (job: JobRecord): Instant =>
    needed.has(job.id) || ledger.inHand.has(job.key) ? Infinity : leavingTimeOf(job);
  const ofArrays = new Map<string, Instant>([...needed].map((id) => [id, Infinity]));
  return (job) => {
    const { key, arrayId } = job;
    if (dueStep(job) ?? hasProxyLeft(job)) return Infinity;
    if (arrayId === undefined) return ownTime(job);
    if (ledger.isStray(job)) return ledger.inHand.has(key) ? Infinity : -Infinity;
    const time =
      ofArrays.get(arrayId) ?? ledger.jobsCalled(arrayId).reduce((last, it) => Math.max(last, ownTime(it)), 0);
    ofArrays.set(arrayId, time);
    return time;
  };
}
