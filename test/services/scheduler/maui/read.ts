import { parseMauiConfig } from "../../../../services/scheduler/maui/parse.js";
import type { PolicySettings } from "../../../../services/scheduler/policy/settings.js";

export const settingsOf = (...lines: string[]): PolicySettings => parseMauiConfig(lines.join("\n")).settings;

/** Each as `line parameter: reason`. */
export const ignoredIn = (...lines: string[]): string[] =>
  parseMauiConfig(lines.join("\n")).ignored.map(({ line, parameter, reason }) => `${line} ${parameter}: ${reason}`);

export const limit = (soft: number, hard = soft) => ({ soft, hard });

export const matching = (patterns: readonly RegExp[] | undefined, nodes: readonly string[]): string[] =>
  nodes.filter((node) => patterns?.some((pattern) => pattern.test(node)));
