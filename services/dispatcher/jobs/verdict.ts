import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import type { DispatcherParts } from "../parts.js";
import type { Part, Placement, Withdrawal } from "../records.js";
import type { DispatcherSettings } from "../settings.js";
import { isOver } from "./steps.js";

/** Parts that all fail in the same way should each get to say so. */
const GRACE_AFTER_BAD_EXIT = SECOND;
/** A site that falls silent just as its part starts has most likely started it. */
const PATIENCE_AT_START = 30 * SECOND;

export type Verdict =
  | { readonly kind: "done" }
  | { readonly kind: "withdraw"; readonly withdrawal: Withdrawal }
  | { readonly kind: "wait"; readonly until: Instant };

type Situation = Pick<DispatcherParts, "settings" | "sites">;

/**
 * When the parts at silent sites are given up. What the dispatcher has booked is stopped on time for certain; anything
 * else is waited for as long as its site is one of ours.
 */
export function lostAt({ kind, end }: Placement, silent: readonly Part[], { settings, sites }: Situation): Instant {
  if (kind === "booked") return end + settings.lostAfter;
  return silent.length === 0 ? Infinity : Math.max(...silent.map(({ site }) => sites.writtenOffAt(site)));
}

export function lossAt(site: string, { kind }: Placement, { sites }: Situation): JobFailure {
  const absence = kind === "booked" ? undefined : sites.silenceOf(site);
  return { kind: "lost", message: absence?.message ?? `${site} was lost with the job` };
}

/** The last instant at which a job's parts can be counted on to be released before they start. */
export function lastRelease({ start }: Placement, { deliveryTime }: DispatcherSettings): Instant {
  return start - deliveryTime / 4;
}

/** A site that hangs must not keep the other parts from being released. It always gets half the delivery time. */
export function newsDueBy(placement: Placement, settings: DispatcherSettings, now: Instant): Instant {
  const due = Math.max(lastRelease(placement, settings), now + settings.deliveryTime / 2);
  return placement.parts.length > 1 && due < placement.start ? due : Infinity;
}

/** What to do about a committed placement, given its parts' progress, and those whose sites could not tell it. */
export function verdictOn(placement: Placement, silent: readonly Part[], situation: Situation, now: Instant): Verdict {
  const { kind, parts, start } = placement;
  if (parts.every(({ progress }) => progress?.state === "Done")) return { kind: "done" };
  const isSplit = parts.length > 1;
  const withdraw = (outcome: Withdrawal["outcome"], failure: JobFailure, unlessStarted?: true): Verdict => ({
    kind: "withdraw",
    withdrawal: { outcome, failure, unlessStarted },
  });

  for (const { site, progress } of parts) {
    if (progress?.state !== "Failed") continue;
    const failure = progress.failure ?? { kind: "execution", message: `the job failed at ${site}` };
    const hasMissedItsStart =
      failure.kind === "reservation" && progress.startedAt === undefined && (kind === "booked" || isSplit);
    const isLost = failure.kind === "lost" && kind === "booked" && !progress.removed;
    const message = isSplit || hasMissedItsStart || isLost ? `at ${site}, ${failure.message}` : failure.message;
    return withdraw(hasMissedItsStart || isLost ? "lost" : "ends", { ...failure, message });
  }

  const degraded = parts.find(
    (part) => part.progress?.state === "Pending" && part.progress.expectedStart === undefined && !part.progress.held,
  );
  if (degraded && kind === "booked") {
    return withdraw(
      "lost",
      { kind: "lost", message: `at ${degraded.site}, its nodes went down` },
      isSplit ? undefined : true,
    );
  }

  const givenUpAt = lostAt(placement, silent, situation);
  const deadlines = [givenUpAt];
  const [mute] = silent;
  if (mute && now >= givenUpAt) return withdraw("lost", lossAt(mute.site, placement, situation));
  if (isSplit) {
    const [lastCall, overdue] = [start - situation.settings.deliveryTime, start + PATIENCE_AT_START];
    const absent = silent.find(({ progress }) => progress?.startedAt === undefined);
    if (absent && ((now >= lastCall && now < start) || now >= overdue)) {
      return withdraw("lost", { kind: "lost", message: `${absent.site} did not answer at the start` });
    }
    const bad = parts.find((part) => isOver(part) && part.progress?.exitCode);
    const graceEnds = (bad?.progress?.endedAt ?? Infinity) + GRACE_AFTER_BAD_EXIT;
    if (bad && now >= graceEnds) {
      const message = `its part at ${bad.site} exited with code ${bad.progress?.exitCode ?? ""}, so the others were cancelled`;
      return withdraw("ends", { kind: "execution", message });
    }
    deadlines.push(lastCall, overdue, graceEnds);
  }
  return { kind: "wait", until: Math.min(...deadlines.filter((time) => time > now)) };
}
