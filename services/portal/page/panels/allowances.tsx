import type { VNode } from "preact";
import { formatCredits } from "../../../../wsdl/text/credits.js";
import { dayOf } from "../../../../wsdl/text/time-axis.js";
import type { Showing } from "../props.js";
import { Bar } from "./controls.js";

const CREDENTIALS: Partial<Record<string, string>> = { class: "queue", account: "project" };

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
