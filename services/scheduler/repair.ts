import type { Instant } from "../../wsdl/model/time.js";
import { nodesOf, type Booking, type Share } from "../planning/resources.js";
import type { Ledger } from "./ledger.js";
import { lostNodes } from "./lost-nodes.js";
import type { BookedReservation } from "./records.js";
import { hostsFor, planFor } from "./reservation-admission.js";

/** The booking with as many of its lost nodes replaced as can be, and its others untouched. Undefined if none can. */
export function repaired(ledger: Ledger, reservation: BookedReservation, now: Instant): Booking | undefined {
  const lost = lostNodes(ledger, reservation);
  if (lost.length === 0 || reservation.part?.pinned) return undefined;
  const { booking, terms, credentials } = reservation;
  const running = ledger.jobsOf(reservation).filter(({ state, run }) => state === "Active" && run?.inReservation);
  // A drained node stays in the booking while a job runs on it, since nothing else covers that job.
  const busy = new Set(running.flatMap(({ run }) => (run ? nodesOf(run.booking) : [])));
  const plan = planFor(reservation, ledger, now);
  const start = Math.max(booking.start, now);
  const wanted = hostsFor(terms, ledger);
  const shares = [...booking.shares];

  const replacement = ({ processors, memory, gpus }: Share): Share | undefined => {
    const isWhole = !terms.job && terms.processorsPerNode === undefined;
    const properties = terms.nodeProperties ?? terms.job?.nodeProperties ?? [];
    const task = { count: 1, processors, memory, gpus, properties, distinctNodes: true };
    // A whole node gives way only to one that is no smaller, so that the reservation's jobs still fit.
    const hosts = plan.cluster.nodes
      .filter((node) => node.processors >= processors && !shares.some((share) => share.node === node.name))
      .flatMap(({ name }) => (wanted?.includes(name) === false ? [] : name));
    const request = {
      groups: [isWhole ? { ...task, processors: "all" as const } : task],
      pools: {},
      duration: booking.end - start,
    };
    const claimant = {
      request,
      hosts,
      isAlone: ledger.settings.external && true,
      wallTime: booking.end - booking.start,
      credentials: terms.administrative ? undefined : credentials,
    };
    return plan.fit(claimant, start)?.shares[0];
  };
  for (const [index, share] of booking.shares.entries()) {
    if (lost.includes(share.node) && !busy.has(share.node)) shares[index] = replacement(share) ?? share;
  }
  return shares.some((share, index) => share !== booking.shares[index]) ? { ...booking, shares } : undefined;
}
