import type { VNode } from "preact";
import type { Block, SiteView } from "../../../../wsdl/model/portal.js";
import { formatCredits } from "../../../../wsdl/text/credits.js";
import { dayOf, roughly } from "../../../../wsdl/text/time-axis.js";
import type { Showing } from "../props.js";
import { Bar } from "./controls.js";

const CREDENTIALS: Partial<Record<string, string>> = { class: "queue", account: "project" };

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

export function Budgets({ view: { budgets } }: Showing): VNode | null {
  if (!budgets) return null;
  return (
    <section class="card" aria-label="Budgets">
      <h2>Budgets</h2>
      {budgets.length === 0 && <p class="muted">No budget binds you.</p>}
      {budgets.map(({ name, amount, spent, held, available, periodEnd }) => (
        <div key={name}>
          <div class="row">
            <span class="grow">{name}</span>
            <b>{formatCredits(available)} left</b>
          </div>
          <Bar parts={[spent, held]} whole={amount} />
          <p class="muted">
            {formatCredits(spent)} spent, {formatCredits(held)} held, of {amount} until {dayOf(periodEnd)}
          </p>
        </div>
      ))}
    </section>
  );
}

export function Fairshare({ view: { fairshare } }: Showing): VNode | null {
  if (!fairshare) return null;
  return (
    <section class="card" aria-label="Fairshare">
      <h2>Fairshare</h2>
      {fairshare.length === 0 && <p class="muted">Nothing has been used lately.</p>}
      {fairshare.map(({ kind, name, percent, target }) => (
        <div key={`${kind} ${name}`}>
          <div class="row">
            <span class="grow">
              <span class="muted">{CREDENTIALS[kind] ?? kind}</span> {name}
            </span>
            {target && (
              <span class="muted">
                {target.kind} {target.percent}%
              </span>
            )}
            <b>{percent.toFixed(0)}%</b>
          </div>
          <Bar parts={[percent]} whole={100} />
        </div>
      ))}
    </section>
  );
}
