import { Refusal } from "../../../wsdl/model/errors.js";
import type { ReservationStatus } from "../../../wsdl/model/reservation.js";
import type { ReservationPart, ReservationProgress } from "../records.js";

export function progressOf(status: ReservationStatus): ReservationProgress {
  const { id, state, account, start, end, nodeCount, nodes, shares, degraded, pools, users, bindings, commitBy } =
    status;
  return { id, state, account, start, end, nodeCount, nodes, shares, degraded, pools, users, bindings, commitBy };
}

/** A site calls its part of a split reservation by an id of its own, which the owner has never seen. */
export function renamed(text: string, atSite: string | undefined, own: string | undefined): string {
  return atSite === undefined || own === undefined ? text : text.split(atSite).join(own);
}

export function renamedIn(refusal: Refusal, atSite: string | undefined, own: string | undefined): Refusal {
  const message = renamed(refusal.message, atSite, own);
  return message === refusal.message
    ? refusal
    : new Refusal(refusal.kind, message, { earliestStart: refusal.earliestStart });
}

/** The parts as one reservation. It has only what all of them have. */
export function combined(id: string, parts: readonly ReservationPart[]): ReservationProgress | undefined {
  const all = parts.flatMap(({ progress }) => progress ?? []);
  const shares = parts.flatMap(
    ({ site, progress }) => progress?.shares.map((share) => ({ ...share, node: `${site}:${share.node}` })) ?? [],
  );
  const first = all.find(({ state }) => state === "Held") ?? all[0];
  return (
    first && {
      ...first,
      id,
      start: Math.max(...all.map(({ start = 0 }) => start)),
      end: Math.min(...all.map(({ end = 0 }) => end)),
      nodeCount: shares.length,
      nodes: shares.map(({ node }) => node),
      shares,
      degraded: all.some(({ degraded }) => degraded),
    }
  );
}
