/**
 * First come, first served: the first job that does not fit stops the queue.
 *
 * @type {import("gridslot").PolicyFunction}
 */
export default function fifo({ queue, plan }) {
  const decisions = [];
  for (const job of queue) {
    const decision = plan.start(job);
    if (!decision) break;
    decisions.push(decision);
  }
  return decisions;
}
