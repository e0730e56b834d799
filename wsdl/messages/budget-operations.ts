import type { Codec } from "../codec/codec.js";
import { nothing, optional, record, repeated, required, wrapping, type Fields } from "../codec/record.js";
import { amount, credits, dateTime, parseSeconds, simple, token } from "../codec/values.js";
import type { BudgetChange, BudgetStatus, BudgetTerms } from "../model/budget.js";
import { SECOND } from "../model/time.js";
import type { Operation } from "./operation.js";

const period: Codec<BudgetTerms["period"]> = simple(
  "month, or a number of seconds above 0 and of 100 years at most",
  (written) => (written === "month" ? written : parseSeconds(written)),
  (length) => String(typeof length === "number" ? length / SECOND : length),
);

/** In an element of their own, so that a change can tell "none" from "as before". */
const members = wrapping(repeated("member", token));

const budgetStatus = record<BudgetStatus>(
  {
    name: required("name", token),
    amount: required("amount", credits),
    period: required("period", period),
    members: required("members", members),
    spent: required("spent", amount),
    held: required("held", amount),
    available: required("available", amount),
    periodEnd: required("periodEnd", dateTime),
  },
  { open: true },
);

export const listBudgets: Operation<undefined, readonly BudgetStatus[]> = {
  vocabulary: "grid",
  name: "listBudgets",
  summary: "The budgets that bind the caller; all of them for an administrator.",
  effect: "reads",
  input: nothing,
  output: wrapping(repeated("budget", budgetStatus), { open: true }),
};

export const BUDGET_CHANGE_FIELDS: Fields<BudgetChange> = {
  name: required("name", token),
  amount: optional("amount", credits),
  period: optional("period", period),
  members: optional("members", members),
};

export const setBudget: Operation<BudgetChange, BudgetStatus> = {
  vocabulary: "grid",
  name: "setBudget",
  summary: "For a dispatcher's administrators: creates or changes a budget. What is left out stays.",
  effect: "changes",
  input: record(BUDGET_CHANGE_FIELDS),
  output: wrapping(required("budget", budgetStatus), { open: true }),
};

export const removeBudget: Operation<string, void> = {
  vocabulary: "grid",
  name: "removeBudget",
  summary: "For a dispatcher's administrators: removes a budget.",
  effect: "changes",
  input: wrapping(required("name", token)),
  output: nothing,
};
