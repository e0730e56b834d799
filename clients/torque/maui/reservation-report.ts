import type { Instant } from "../../../wsdl/model/time.js";
import { counted } from "../../../wsdl/text/phrases.js";
import type { OutputOf } from "../../../wsdl/torque/protocol.js";
import type { ReservationView } from "../../../wsdl/torque/schedule-views.js";
import type { JobView } from "../../../wsdl/torque/views.js";
import { columns, formatDate, formatSpan, shortId } from "./format.js";
import { endOf, isActive } from "./job-facts.js";

/** What Maui calls a reservation: a running job, a protected start, or one of ours. */
export interface Claim {
  readonly id: string;
  readonly jobState?: "Running" | "Idle";
  /** Infinite where there is none. */
  readonly start: Instant;
  readonly end: Instant;
  readonly nodeCount: number;
  readonly processors: number;
  /** None for a protected start, whose nodes are chosen anew in each pass. */
  readonly shares: ReservationView["shares"];
}

export function jobClaims(jobs: readonly JobView[], protections: OutputOf<"listProtections">): Claim[] {
  const windows = new Map(protections.map((it) => [it.id, it]));
  const claims = jobs.flatMap((job): Claim[] => {
    const { startedAt, nodeCount, processors } = job;
    const common = { id: shortId(job.id), nodeCount, processors };
    if (isActive(job) && startedAt !== undefined) {
      const shares = job.slots.map((slots) => ({ node: slots.node, processors: slots.processors.length }));
      const times = { start: startedAt, end: endOf(job, startedAt) };
      return [
        { ...common, ...times, jobState: "Running", nodeCount: new Set(shares.map((it) => it.node)).size, shares },
      ];
    }
    const start = job.state === "Q" ? windows.get(job.id)?.start : undefined;
    return start === undefined ? [] : [{ ...common, jobState: "Idle", start, end: endOf(job, start), shares: [] }];
  });
  return claims.sort((a, b) => Number(a.jobState === "Idle") - Number(b.jobState === "Idle"));
}

export function reservationClaim({ id, name, start = -Infinity, end = Infinity, shares }: ReservationView): Claim {
  const processors = shares.reduce((sum, share) => sum + share.processors, 0);
  return { id: name ?? id, start, end, nodeCount: shares.length, processors, shares };
}

/** Plain showres. Start and end count from now. */
export function claimReport(claims: readonly Claim[], now: Instant): string[] {
  const row = columns(-18, 5, 1, 11, 11, 11, -9);
  const rows = claims.map(({ id, jobState, start, end, nodeCount, processors }) =>
    row(
      ...[id, jobState ? "Job" : "User", jobState?.charAt(0) ?? "-"],
      ...[start - now, end - now, end - start].map(formatSpan),
      ...[`${`${nodeCount}`.padStart(4)}/${processors}`, startDate(start)],
    ),
  );
  const header = row("ReservationID", "Type", "S", "Start", "End", "Duration", "   N/P", "StartTime");
  return [header, "", ...rows, "", `${counted(claims.length, "reservation")} located`];
}

/** showres -n. */
export function nodeReport(claims: readonly Claim[], now: Instant): string[] {
  const row = columns(20, 10, 18, 10, 4, 11, 11, 20);
  const { compare } = new Intl.Collator("en", { numeric: true });
  const shares = claims.flatMap((claim) => claim.shares.map((share) => ({ ...claim, ...share })));
  const rows = shares
    .sort((a, b) => compare(a.node, b.node) || a.start - b.start || 0)
    .map(({ node, id, jobState, processors, start, end }) =>
      row(
        ...[node, jobState ? "Job" : "User", id, jobState ?? "N/A", processors],
        ...[formatSpan(start - now), formatSpan(end - start), startDate(start)],
      ),
    );
  const header = row("NodeName", "Type", "ReservationID", "JobState", "Task", "Start", "Duration", "StartTime");
  const total = `${counted(new Set(shares.map(({ node }) => node)).size, "node")} reserved`;
  return [`reservations on ${formatDate(now)}`, "", header, "", ...rows, "", total];
}

function startDate(start: Instant): string {
  return formatDate(Number.isFinite(start) ? start : undefined);
}
