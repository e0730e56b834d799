import type { Interval } from "../../../wsdl/model/time.js";
import type { Hold } from "../../scheduler/batch-system.js";
import type { SlurmReservation, SlurmState } from "./state.js";
import { nodeOf, periodOf, runningIn, type SurveyTerms } from "./survey.js";

type Window = Interval & Pick<Hold, "nodes">;

/** The nodes that both have at some time. */
export function contested(window: Window, reservation: SlurmReservation): string[] {
  const period = periodOf(reservation);
  const shift = period ? Math.max(0, Math.floor((window.start - reservation.end) / period) + 1) * period : 0;
  if (reservation.start + shift >= window.end || reservation.end + shift <= window.start) return [];
  const nodes = new Set(reservation.nodes);
  return window.nodes.filter((node) => nodes.has(node));
}

/**
 * Slurm lets a reservation lie over maintenance, over nodes that are down, and over jobs that are suspended or overdue,
 * so its consent is not enough. What the hold had `before` is not in question.
 */
export function whyNotFree(
  hold: Hold,
  before: Window | undefined,
  replaced: number | undefined,
  state: SlurmState,
  terms: SurveyTerms,
): string | undefined {
  for (const reservation of state.reservations) {
    const number = terms.numberOf(reservation.name);
    const [node] = number !== undefined && [hold.number, replaced].includes(number) ? [] : contested(hold, reservation);
    if (node !== undefined) return `Slurm has another reservation on ${node} then`;
  }
  const isEarlier = !before || Math.max(hold.start, state.at) < before.start;
  const added = new Set(hold.nodes.filter((node) => isEarlier || !before.nodes.includes(node)));
  for (const job of runningIn(state, terms)) {
    const node = job.hold !== hold.number && job.end > hold.start && job.nodes.find((it) => added.has(it));
    if (node) return `a job in Slurm has ${node} then`;
  }
  const out = state.nodes.find((node) => added.has(node.name) && nodeOf(node).outage);
  return out && `Slurm has ${out.name} as ${out.state}`;
}
