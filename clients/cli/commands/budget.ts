import type { Command } from "commander";
import type { BudgetStatus, BudgetTerms } from "../../../wsdl/model/budget.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { formatCredits } from "../../../wsdl/text/credits.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { credits, list, period } from "../arguments.js";
import { report, table } from "../report.js";
import { remoteCommand, withGrid, type EndpointFlags } from "../session.js";
import { toTheSecond } from "../views.js";

const NAME = "a subject or the start of one, like /O=Grid/OU=Lab; or a plain name, for its members alone";
const COLUMNS = ["BUDGET", "AMOUNT", "PERIOD", "SPENT", "HELD", "AVAILABLE", "RENEWAL", "MEMBERS"];

interface SetFlags extends EndpointFlags {
  readonly amount?: number;
  readonly period?: BudgetTerms["period"];
  readonly member?: string[] | false;
}

export function addBudgetCommands(program: Command): void {
  // The subcommands share these options: commander gives an option to the first command that knows it.
  const parent = remoteCommand(program, "budget", "show the budgets that bind you; an administrator sees and sets all")
    .option("--json", "print JSON")
    .configureHelp({ showGlobalOptions: true })
    .action((flags: EndpointFlags) =>
      withGrid(flags, async (grid) => {
        const budgets = await grid.budgets();
        report(flags, budgets.map(budgetJson), () => budgetTable(budgets));
      }),
    );

  parent
    .command("set")
    .description("create or change a budget; what is left out stays")
    .argument("<name>", NAME)
    .option("--amount <credits>", "for each period", credits)
    .option("--period <length>", "month (a new budget's default), week, day, or a duration like 12h", period)
    .option("--member <name>", "a subject, start of one, or budget that it binds too (repeatable; replaces all)", list)
    .option("--no-member", "remove its members")
    .action((name: string, _: SetFlags, command: Command) => set(name, command.optsWithGlobals()));

  parent
    .command("remove")
    .description("remove a budget")
    .argument("<name>", "as the list shows it")
    .action((name: string) => withGrid(parent.opts(), (grid) => grid.removeBudget(name)));
}

function set(name: string, flags: SetFlags): Promise<void> {
  const members = flags.member === false ? [] : flags.member;
  return withGrid(flags, async (grid) => {
    const budget = await grid.setBudget({ name, amount: flags.amount, period: flags.period, members });
    report(flags, budgetJson(budget), () => budgetTable([budget]));
  });
}

function budgetJson(budget: BudgetStatus): object {
  const length = budget.period === "month" ? budget.period : budget.period / SECOND;
  return { ...budget, period: length, periodEnd: formatInstant(budget.periodEnd) };
}

function budgetTable(budgets: readonly BudgetStatus[]): string {
  const rows = budgets.map((budget) => [
    budget.name,
    formatCredits(budget.amount),
    budget.period === "month" ? budget.period : formatDuration(budget.period),
    ...[budget.spent, budget.held, budget.available].map(formatCredits),
    toTheSecond(budget.periodEnd) ?? "",
    budget.members.join(", "),
  ]);
  return table([COLUMNS, ...rows]);
}
