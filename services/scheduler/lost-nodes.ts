import { nodesOf } from "../planning/resources.js";
import type { Ledger } from "./ledger.js";
import type { BookedReservation } from "./records.js";

/** The reservation's nodes that are down, drained or no longer configured. */
export function lostNodes(ledger: Ledger, { booking, terms }: BookedReservation): string[] {
  // Such a one is there for the very nodes that it names, whatever their state.
  if (terms.administrative && terms.hosts) return [];
  return nodesOf(booking).filter((node) => !ledger.isUp(node));
}
