import { Timeline } from "../../planning/timeline.js";
import type { Policy, Start } from "./policy.js";

/**
 * First come, first served, with EASY backfill: the first job that cannot start has its earliest window protected, and
 * any later job may start that fits around it.
 */
export const easyBackfill: Policy = ({ cluster, bookings, queue }, now) => {
  const timeline = new Timeline(cluster, bookings);
  const starts: Start[] = [];
  let topJobProtected = false;
  for (const { key, request, early } of [...queue.filter((job) => !job.early), ...queue.filter((job) => job.early)]) {
    if (!timeline.hasIdleProcessors(now)) break;
    if (early?.promised) timeline.release(early.promised);
    const booking = timeline.fit(request, now);
    if (booking) {
      timeline.book(booking);
      starts.push({ key, booking });
    } else if (early?.promised) {
      timeline.book(early.promised);
    } else if (!early && !topJobProtected) {
      // A job that can never start has no window, and so holds nobody back.
      const window = timeline.earliestFit(request, now);
      if (window) timeline.book(window);
      topJobProtected = window !== undefined;
    }
  }
  return starts;
};
