import type { VNode } from "preact";
import type { Block, SiteView } from "../../../../wsdl/model/portal.js";
import { roughly } from "../../../../wsdl/text/time-axis.js";
import type { Showing } from "../props.js";
import { Bar } from "./controls.js";

export function Sites({ view, now }: Showing): VNode {
  const current = view.blocks.filter(
    ({ kind, start, end, nested }) =>
      !nested && (kind === "running" || ((kind === "taken" || kind === "reservation") && start <= now && now < end)),
  );
  const ofGrid = current.filter((it) => it.ofGrid);
  return (
    <section class="card" aria-label="Sites">
      <h2>{view.service.role === "site" ? "In use now" : "Sites"}</h2>
      {view.sites.length === 0 && <p class="muted">No site is configured, and none has registered.</p>}
      {view.sites.map((site) => {
        const { name, processors, problem, forecastAt, nodes } = site;
        const grid = heldAt(site, ofGrid);
        const local = heldAt(site, current) - grid;
        const out = nodes.filter(({ state }) => state).length;
        return (
          <div key={name}>
            <div class="row">
              <b class={problem ? "dot alarm grow" : "dot grow"}>{name}</b>
              {forecastAt && <span class="muted">forecast {roughly(Math.max(0, now - forecastAt))} old</span>}
            </div>
            <Bar parts={[grid, local]} whole={processors} />
            <p class={problem ? "alarm" : "muted"}>
              {problem ?? `${grid} for grid jobs, ${local} local or reserved, of ${processors} CPUs`}
              {out > 0 && `; ${out} of ${nodes.length} nodes out`}
            </p>
          </div>
        );
      })}
    </section>
  );
}

function heldAt({ firstLane, processors }: SiteView, blocks: readonly Block[]): number {
  return blocks
    .flatMap(({ lanes }) => lanes)
    .reduce((sum, [first, end]) => sum + (first >= firstLane && first < firstLane + processors ? end - first : 0), 0);
}
