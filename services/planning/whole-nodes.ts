import { SECOND, type Interval } from "../../wsdl/model/time.js";
import type { Booking, Node } from "./resources.js";

export function inWholeSeconds({ start, end }: Interval): Interval {
  return { start: Math.floor(start / SECOND) * SECOND, end: Math.ceil(end / SECOND) * SECOND };
}

/** What a booking takes from others at a site that sells only whole nodes, for whole seconds. */
export function onWholeNodes(booking: Booking, nodeCalled: (name: string) => Node | undefined): Booking {
  const shares = booking.shares.map((share) => {
    const { processors, memory } = nodeCalled(share.node) ?? share;
    return { node: share.node, processors, memory };
  });
  return { ...booking, ...inWholeSeconds(booking), shares };
}
