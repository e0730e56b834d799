import { randomUUID } from "node:crypto";
import { CANCELLED, type JobFailure } from "../../../wsdl/model/job-failure.js";
import { hasFilesFor, hasReachedHold, stepIn, whyNotQueued } from "../../../wsdl/model/life-cycle.js";
import type { Course, StagingStep } from "../../../wsdl/model/life-cycle.js";
import { MINUTE, type Instant } from "../../../wsdl/model/time.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import { ended } from "../jobs/steps.js";
import type { Errand, GridJob } from "../records.js";
import type { Sites } from "../sites/sites.js";

// A job's holds and staging, which come before it is placed and after its `ending`. So they use no booked time.

/** For so long a job keeps its place in the plan while it stages in. After that its processors go to others. */
const PLACE_KEPT_FOR = MINUTE;

function courseOf({ description, passed, released, ending }: GridJob): Course {
  return { description, passed, released, state: !ending ? "Pending" : ending.failure ? "Failed" : "Done" };
}

export const stepOf = (job: GridJob): StagingStep | undefined => stepIn(courseOf(job));
export const isAtItsHold = (job: GridJob): boolean => hasReachedHold(courseOf(job));
export const errandsOf = ({ errands = [] }: GridJob, step: StagingStep): Errand[] =>
  errands.filter((errand) => errand.step === step);

export function hasStagingToDo(job: GridJob): boolean {
  const { ending, errands } = job;
  return ((ending ?? errands) && stepOf(job)) !== undefined || (errands?.some(({ outcome }) => !outcome) ?? false);
}

function answers(name: string, sites: Sites): boolean {
  const site = sites.find(name);
  return site !== undefined && !site.problem;
}

/** One at a site that is silent holds nothing up. */
function stagingIn(job: GridJob, sites: Sites): Errand[] {
  return errandsOf(job, "StageIn").filter(({ outcome, site }) => !outcome && answers(site, sites));
}

export function hasStagedIn(job: GridJob, sites: Sites): boolean {
  return stagingIn(job, sites).length === 0 && errandsOf(job, "StageIn").some(({ outcome }) => outcome === "done");
}

export function isLeftOutOfPlan(job: GridJob, sites: Sites, now: Instant): boolean {
  if (job.placement) return false;
  return isAtItsHold(job) || stagingIn(job, sites).some(({ since }) => since + PLACE_KEPT_FOR < now);
}

/** For a job that has its files, and a booking, at other sites. */
export function isOutOfReach(job: GridJob, site: string, now: Instant): boolean {
  return errandsOf(job, "StageIn").some(
    (it) => it.site === site && (it.outcome ? it.outcome === "failed" : it.since + PLACE_KEPT_FOR < now),
  );
}

function hasFilesAt(job: GridJob, site: string): boolean {
  const isThere = (errand: Errand): boolean => errand.site === site && errand.outcome === "done";
  return !hasFilesFor(job.description, "StageIn") || errandsOf(job, "StageIn").some(isThere);
}

/** Its files are sent ahead to the sites of its first plan. To others they go only once it is due there. */
export function sendsAhead(job: GridJob): boolean {
  return hasFilesFor(job.description, "StageIn") && errandsOf(job, "StageIn").length === 0;
}

/** Undefined if the job may be placed at these sites now. Otherwise the job, with errands for those that lack its files. */
export function awaitingFiles(job: GridJob, names: readonly string[], sites: Sites, now: Instant): GridJob | undefined {
  if (stagingIn(job, sites).length > 0 || (stepOf(job) && hasStagedIn(job, sites))) return job;
  const lacking = names.filter((site) => !hasFilesAt(job, site));
  if (lacking.length === 0) return undefined;
  const asked = errandsOf(job, "StageIn").flatMap(({ site, outcome }) => (outcome ? [] : site));
  const unasked = lacking.filter((site) => !asked.includes(site));
  return unasked.length === 0 ? job : withErrands(job, "StageIn", unasked, now);
}

export function withErrands(job: GridJob, step: StagingStep, sites: readonly string[], since: Instant): GridJob {
  const added = sites.map((site) => ({ site, id: `uuid:${randomUUID()}`, step, since }));
  return { ...job, errands: [...(job.errands ?? []), ...added] };
}

/** Output goes from where rank 0 ran. Clean-up is also where its files were sent, unless that site is silent. */
export function sitesOfStep(job: GridJob, step: "StageOut" | "CleanUp", sites: Sites): string[] {
  const ran = job.placement?.parts.map(({ site }) => site) ?? [];
  const sent = errandsOf(job, "StageIn").flatMap(({ site }) => (answers(site, sites) ? site : []));
  return step === "StageOut" ? ran.slice(0, 1) : [...new Set([...ran, ...sent])];
}

export function withErrand(job: GridJob, id: string, changes: Partial<Errand>): GridJob {
  return { ...job, errands: job.errands?.map((errand) => (errand.id === id ? { ...errand, ...changes } : errand)) };
}

export function passed(job: GridJob, step: StagingStep): GridJob {
  return job.passed?.includes(step) ? job : { ...job, passed: [...(job.passed ?? []), step] };
}

/** The first failure stands, and a job that has gone elsewhere does not need the files that have failed to come. */
export function afterErrand(
  job: GridJob,
  { id, step }: Errand,
  failure: JobFailure | undefined,
  now: Instant,
): GridJob {
  const next = withErrand(job, id, { outcome: failure ? "failed" : "done" });
  if (!failure) return next;
  if (step === "StageIn") return (job.ending ?? job.placement) ? next : ended(next, failure, now);
  return { ...next, ending: job.ending && { ...job.ending, failure: job.ending.failure ?? failure } };
}

/** After its run, only staging out and a hold are left to be cancelled. Clean-up goes on. */
export function cancelled(job: GridJob): GridJob {
  if (!job.ending) return { ...job, cancelled: true };
  if (stepOf(job) !== "StageOut" && !isAtItsHold(job)) return job;
  return { ...job, cancelled: true, ending: { ...job.ending, failure: CANCELLED } };
}

export function whyNotPlaced(job: GridJob, sites: Sites): string | undefined {
  if (job.ending ?? job.placement) return undefined;
  const targets = stagingIn(job, sites).map(({ site }) => site);
  if (targets.length > 0) return `its files are being staged in at ${listOf(targets)}`;
  return isAtItsHold(job) ? whyNotQueued(courseOf(job)) : undefined;
}
