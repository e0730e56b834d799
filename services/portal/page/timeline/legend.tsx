import type { VNode } from "preact";

export function Legend({ isGrid }: { isGrid: boolean }): VNode {
  return (
    <ul class="legend row grow muted">
      <li class="running">Running</li>
      <li class="committed">Committed</li>
      <li class="tentative">Tentative</li>
      {isGrid && <li class="together">Across sites</li>}
      <li class="reservation">Reserved</li>
      <li class="others">Others'</li>
      <li class="closed">Closed</li>
      <li class="forecast" title="Darker is dearer. The figure in a box is credits for a CPU-hour.">
        Local queue, by price
      </li>
    </ul>
  );
}
