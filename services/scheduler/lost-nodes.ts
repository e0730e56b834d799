import { nodesOf } from "../planning/resources.js";
import type { Ledger } from "./ledger.js";
import type { BookedReservation } from "./records.js";

/** The reservation's nodes that are down, drained, no longer configured, or not kept by the batch system. */
export function lostNodes(ledger: Ledger, { number, booking, terms }: BookedReservation): string[] {
  // Such a one is there for the very nodes that it names, whatever their state.
  if (terms.administrative && terms.hosts) return [];
  // Nothing is known of any node until the batch system has answered.
  if (ledger.settings.external && !ledger.outside) return [];
  const unkept = ledger.outside?.lostBy(number) ?? [];
  return nodesOf(booking).filter((node) => !ledger.isUp(node) || unkept.includes(node));
}
