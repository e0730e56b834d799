import type { DispatcherSettings } from "../dispatcher/settings.js";
import type { DispatcherConfig } from "./config-schema.js";

export function dispatcherSettingsOf({ name, sites, planning, budgets }: DispatcherConfig): DispatcherSettings {
  return { name, sites, ...planning, requireBudget: budgets.required };
}
