import { randomUUID } from "node:crypto";
import { sameSubject } from "../../../security/names.js";
import type { BudgetChange, BudgetManager, BudgetStatus } from "../../../wsdl/model/budget.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import type { Clock } from "../../runtime/clock.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import type { Store } from "../../store/store.js";
import { Table, type Index } from "../../store/table.js";
import type { GridJob } from "../records.js";
import { balanceOf, budgetsBinding, outermostFirst, periodAt, type Budget, type Charge, type Claim } from "./rules.js";

/**
 * No balance is stored. A job's own record says whether its payment is held, charged or returned, so a crash cannot
 * part the one from the other, and nothing can be charged twice.
 */
export class Budgets implements BudgetManager {
  private readonly turns = new SerialQueue();
  private readonly jobsByBudget: Index<GridJob>;
  private readonly chargesByBudget: Index<Charge>;

  private constructor(
    private readonly budgets: Table<Budget>,
    private readonly charges: Table<Charge>,
    private readonly jobs: Table<GridJob>,
    private readonly isRequired: boolean,
    private readonly clock: Clock,
  ) {
    this.jobsByBudget = jobs.index((job) => job.budgets);
    this.chargesByBudget = charges.index((charge) => charge.budgets);
  }

  static async open(store: Store, jobs: Table<GridJob>, isRequired: boolean, clock: Clock): Promise<Budgets> {
    return new Budgets(await Table.open(store, "budgets"), await Table.open(store, "charges"), jobs, isRequired, clock);
  }

  list(subject?: string): BudgetStatus[] {
    const all = outermostFirst(this.budgets.all());
    return (subject === undefined ? all : budgetsBinding(subject, all)).map((budget) => this.balanceOf(budget));
  }

  set(change: BudgetChange): Promise<BudgetStatus> {
    return this.turns.run(async () => {
      const before = this.named(change.name);
      const { amount = before?.amount, period = before?.period ?? "month", members = before?.members ?? [] } = change;
      if (amount === undefined)
        throw new Refusal("invalid", `there is no budget ${excerpt(change.name)}, and a new one needs an amount`);
      const stray = members.find((member) => !member.startsWith("/") && !this.named(member));
      if (stray !== undefined)
        throw new Refusal(
          "invalid",
          `the member ${excerpt(stray)} is no subject, like /O=Grid/CN=user1, and no budget`,
        );

      const identity = before ?? {
        key: randomUUID(),
        number: this.budgets.nextNumber(),
        name: change.name,
        createdAt: this.clock.now(),
      };
      const budget = { ...identity, amount, period, members };
      const balance = this.balanceOf(budget);
      if (balance.available < 0) {
        throw new Refusal(
          "invalid",
          `budget ${budget.name} cannot be ${amount}: ${balance.spent} is spent in this period, and ${balance.held} is held`,
        );
      }
      await this.budgets.put(budget);
      return balance;
    });
  }

  remove(name: string): Promise<void> {
    return this.turns.run(async () => {
      const budget = this.named(name);
      if (!budget) throw new Refusal("unknown", `there is no budget ${excerpt(name)}`);
      const outer = this.budgets
        .all()
        .find((it) => it !== budget && !name.startsWith("/") && it.members.includes(name));
      if (outer) throw new Refusal("invalid", `budget ${name} is a member of ${outer.name}; change that one first`);
      await this.budgets.remove(budget.key);
    });
  }

  /** Calls `write`, which is to store the job with these budgets, only if all of them can hold its payment. */
  hold(
    job: Pick<GridJob, "key" | "owner">,
    payment: number,
    write: (budgets: string[]) => Promise<void>,
  ): Promise<void> {
    return payment === 0 ? write([]) : this.turns.run(() => write(this.check(job, payment)));
  }

  /** Gives the keys of the budgets that would hold the payment, in place of any that the job has now. */
  check({ key, owner }: Pick<GridJob, "key" | "owner">, payment: number): string[] {
    const binding = payment === 0 ? [] : budgetsBinding(owner, this.budgets.all());
    if (payment > 0 && binding.length === 0 && this.isRequired) {
      throw new Refusal(
        "forbidden",
        `${owner} has no budget to pay from; submit without a payment, or ask an administrator`,
      );
    }
    const short = binding.map((budget) => this.balanceOf(budget, key)).find(({ available }) => available < payment);
    if (!short) return binding.map((budget) => budget.key);
    throw new Refusal(
      "forbidden",
      `budget ${short.name} has ${short.available} left until ${formatInstant(short.periodEnd)}, which is less than the payment of ${payment}`,
    );
  }

  /** Before a job's record is removed. */
  async keepChargeOf({ key, number, budgets, chargedAt, description }: GridJob): Promise<void> {
    if (chargedAt === undefined || budgets.length === 0) return;
    await this.charges.put({ key, number, budgets, chargedAt, amount: description.payment ?? 0 });
    const [oldest] = this.charges.all();
    const countsIn = (budget: Budget | undefined): boolean =>
      !!budget && (oldest?.chargedAt ?? 0) >= periodAt(budget, this.clock.now()).start;
    if (oldest && !oldest.budgets.some((it) => countsIn(this.budgets.get(it)))) await this.charges.remove(oldest.key);
  }

  private named(name: string): Budget | undefined {
    return this.budgets.all().find((it) => (name.startsWith("/") ? sameSubject(it.name, name) : it.name === name));
  }

  private balanceOf(budget: Budget, exceptJob?: string): BudgetStatus {
    const ofJobs = this.jobsByBudget(budget.key)
      .filter(({ key, ending, chargedAt }) => key !== exceptJob && (chargedAt !== undefined || !ending))
      .map(({ description, chargedAt }): Claim => ({ amount: description.payment ?? 0, chargedAt }));
    const ofRemoved = this.chargesByBudget(budget.key).filter(({ key }) => !this.jobs.get(key));
    return balanceOf(budget, [...ofJobs, ...ofRemoved], this.clock.now());
  }
}
