import type { BudgetStatus, BudgetTerms } from "../../../wsdl/model/budget.js";
import type { Instant, Interval } from "../../../wsdl/model/time.js";
import type { Row } from "../../store/table.js";
import { isUnder } from "../subjects.js";

// These two are stored.

export interface Budget extends Row, BudgetTerms {
  readonly createdAt: Instant;
}

/** What a job that has been removed was charged. It has that job's key. */
export interface Charge extends Row {
  readonly amount: number;
  readonly budgets: readonly string[];
  readonly chargedAt: Instant;
}

/** Held, until it has a time. */
export interface Claim {
  readonly amount: number;
  readonly chargedAt?: Instant;
}

/** Credits have three decimals, and are added up as whole thousandths so that nothing is lost to rounding. */
const thousandths = (credits: number): number => Math.round(credits * 1000);

export function periodAt({ period, createdAt }: Pick<Budget, "period" | "createdAt">, now: Instant): Interval {
  if (period !== "month") {
    const start = createdAt + Math.floor((now - createdAt) / period) * period;
    return { start, end: start + period };
  }
  const [year, month] = [new Date(now).getUTCFullYear(), new Date(now).getUTCMonth()];
  return { start: Date.UTC(year, month), end: Date.UTC(year, month + 1) };
}

/** A hold counts in whichever period is the current one, so charging it never takes a budget below zero. */
export function balanceOf(budget: Budget, claims: readonly Claim[], now: Instant): BudgetStatus {
  const { name, amount, period, members } = budget;
  const { start, end: periodEnd } = periodAt(budget, now);
  const sum = (some: readonly Claim[]): number => some.reduce((total, claim) => total + thousandths(claim.amount), 0);
  const held = sum(claims.filter(({ chargedAt }) => chargedAt === undefined));
  const spent = sum(claims.filter(({ chargedAt = -Infinity }) => chargedAt >= start));
  const available = thousandths(amount) - spent - held;
  return {
    name,
    amount,
    period,
    members,
    periodEnd,
    spent: spent / 1000,
    held: held / 1000,
    available: available / 1000,
  };
}

/** The subject's own, its group's and its organisation's, and those that have any of these among their members. */
export function budgetsBinding(subject: string, all: readonly Budget[]): Budget[] {
  const binding = new Set(
    all.filter(({ name, members }) => [name, ...members].some((start) => isUnder(subject, start))),
  );
  for (const inner of binding) for (const outer of all) if (outer.members.includes(inner.name)) binding.add(outer);
  return all.filter((budget) => binding.has(budget));
}

/** Each before those within it. */
export function outermostFirst(all: readonly Budget[]): Budget[] {
  const depthOf = (budget: Budget, below: readonly Budget[] = []): number => {
    const around = all.filter((it) => it !== budget && !below.includes(it) && it.members.includes(budget.name));
    return Math.max(0, ...around.map((it) => 1 + depthOf(it, [...below, budget])));
  };
  return all.toSorted((a, b) => depthOf(a) - depthOf(b) || (a.name < b.name ? -1 : 1));
}
