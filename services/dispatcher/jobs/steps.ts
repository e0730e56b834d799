import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { hasEnded } from "../../../wsdl/model/job.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { GridJob, Part, Placement, Setback, Withdrawal } from "../records.js";

// What each turn of events does to a job's record.

export type PlacedJob = GridJob & { readonly placement: Placement };

export const isPlaced = (job: GridJob): job is PlacedJob => job.placement !== undefined;
export const isOver = ({ progress }: Part): boolean => progress !== undefined && hasEnded(progress.state);
export const hasStarted = (placement: Placement | undefined): boolean =>
  placement?.parts.some(({ progress }) => progress?.startedAt !== undefined) ?? false;

export function withPlacement(job: GridJob, changes: Partial<Placement>, now: Instant): GridJob {
  const placement = job.placement && { ...job.placement, ...changes };
  return { ...job, placement, chargedAt: job.chargedAt ?? (hasStarted(placement) ? now : undefined) };
}

export function withdrawn(job: GridJob, withdrawal: Withdrawal): GridJob {
  return { ...job, placement: job.placement && { ...job.placement, withdrawal } };
}

/** Only for a placement of which no part can be running, or start. */
export function without(job: GridJob, which: "placement" | "successor", setback = job.setback): GridJob {
  const left = (job[which]?.parts ?? []).map(({ site, id, jobKey }) => ({ site, id, jobKey }));
  return { ...job, [which]: undefined, leftovers: [...job.leftovers, ...left], setback };
}

export function refusedBy(reason: string): Setback {
  return { state: "Running_Failed", reason };
}

/** Its placement stays, for its output. Its exit code is the first that is not 0, in the order of the ranks. */
export function ended(job: GridJob, failure: JobFailure | undefined, now: Instant): GridJob {
  const progresses = (job.placement?.parts ?? []).flatMap(({ progress }) => progress ?? []);
  const codes = [...progresses.filter(({ state }) => state === "Done"), ...progresses].flatMap(
    ({ exitCode }) => exitCode ?? [],
  );
  const ends = progresses.flatMap(({ endedAt }) => endedAt ?? []);
  const at = ends.length > 0 && ends.length === job.placement?.parts.length ? Math.max(...ends) : now;
  return { ...without(job, "successor"), ending: { at, exitCode: codes.find(Boolean) ?? codes[0], failure } };
}

/** When the first of its parts really started. */
export function firstStartOf({ parts }: Placement): Instant | undefined {
  const starts = parts.flatMap(({ progress }) => progress?.startedAt ?? []);
  return starts.length > 0 ? Math.min(...starts) : undefined;
}
