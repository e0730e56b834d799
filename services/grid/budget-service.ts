import { BUDGET } from "../../wsdl/contracts.js";
import { listBudgets, removeBudget, setBudget } from "../../wsdl/messages/budget-operations.js";
import type { BudgetManager } from "../../wsdl/model/budget.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { ofDispatcher } from "../wsrf/roles.js";
import { handle, type Call, type Service } from "../wsrf/service.js";

export function budgetService(budgets: BudgetManager | undefined): Service {
  const managerFor = ({ caller }: Call): BudgetManager => {
    const manager = ofDispatcher(budgets);
    if (caller.isAdministrator) return manager;
    throw new Refusal("forbidden", "only an administrator may change budgets");
  };
  return {
    contract: BUDGET,
    handlers: [
      handle(listBudgets, (_, { caller }) =>
        ofDispatcher(budgets).list(caller.isAdministrator ? undefined : caller.subject),
      ),
      handle(setBudget, (change, call) => {
        const { name, amount, period, members } = change;
        call.audit({ budget: name, amount, period, members: members && JSON.stringify(members) });
        return managerFor(call).set(change);
      }),
      handle(removeBudget, (name, call) => {
        call.audit({ budget: name });
        return managerFor(call).remove(name);
      }),
    ],
  };
}
