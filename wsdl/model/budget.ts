import type { Duration, Instant } from "./time.js";

export interface BudgetTerms {
  /** A subject, or the start of one, like `/O=Grid/OU=Lab`: it binds all who are under it. Or a plain name, for `members` alone. */
  readonly name: string;
  /** Credits for each period. */
  readonly amount: number;
  /** A calendar month in UTC, or a length that counts from the budget's creation. */
  readonly period: "month" | Duration;
  /** Further subjects, starts of subjects, or names of budgets, whose users it binds. */
  readonly members: readonly string[];
}

export interface BudgetStatus extends BudgetTerms {
  /** In this period. */
  readonly spent: number;
  /** For jobs that have not started. */
  readonly held: number;
  readonly available: number;
  readonly periodEnd: Instant;
}

/** What is left out stays as it is; a new budget needs an amount, and is for a month. */
export type BudgetChange = Pick<BudgetTerms, "name"> & Partial<BudgetTerms>;

/** The caller has decided who may do what. */
export interface BudgetManager {
  /** Those that bind the subject, or else all; each before those within it. */
  list(subject?: string): BudgetStatus[];
  set(change: BudgetChange): Promise<BudgetStatus>;
  remove(name: string): Promise<void>;
}
