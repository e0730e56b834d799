import { MAUI_DEFAULTS, type PolicySettings } from "./settings.js";

const EASY: PolicySettings = { ...MAUI_DEFAULTS, backfill: { ...MAUI_DEFAULTS.backfill, windowOrder: "none" } };

/** The policies that have a name. */
export const PRESETS = {
  default: { ...EASY, priority: "smallFirst" },
  easy: EASY,
  conservative: { ...EASY, protectionDepth: Infinity, keepsProtection: true },
  fcfs: { ...EASY, backfill: { ...EASY.backfill, algorithm: "none" } },
} satisfies Record<string, PolicySettings>;

export function isPreset(name: string): name is keyof typeof PRESETS {
  return Object.hasOwn(PRESETS, name);
}
