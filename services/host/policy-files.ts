import { createHash } from "node:crypto";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import type { PolicyFunction } from "../../wsdl/model/policy-module.js";
import { parseFile, parseTextFile } from "../../wsdl/text/read-file.js";
import { parseMauiConfig } from "../scheduler/maui/parse.js";
import { modulePolicy } from "../scheduler/policy/module-policy.js";
import type { Policy } from "../scheduler/policy/policy.js";
import { isPreset, PRESETS } from "../scheduler/policy/presets.js";
import type { PolicySettings } from "../scheduler/policy/settings.js";

export interface LoadedSettings {
  readonly settings: PolicySettings;
  /** One line for each thing in the file that has no effect, or perhaps not the one that was meant. */
  readonly notices: readonly string[];
}

export function isModulePath(name: string): boolean {
  return /\.[cm]?js$/.test(name);
}

/** `name` is a built-in policy, or the path of a maui.cfg. */
export async function loadSettings(name: string): Promise<LoadedSettings> {
  if (isPreset(name)) return { settings: PRESETS[name], notices: [] };
  const { settings, ignored } = await parseTextFile(name, parseMauiConfig);
  return {
    settings,
    notices: ignored.map((it) => `${name}: line ${it.line}: ${it.parameter}: ${it.reason}`),
  };
}

export async function loadModule(path: string): Promise<Policy> {
  // Node keeps a module by its URL for ever, so each content gets a URL of its own.
  const version = await parseFile(path, (bytes) => createHash("sha256").update(bytes).digest("hex"));
  try {
    const loaded = (await import(`${pathToFileURL(resolve(path)).href}?${version}`)) as { default?: unknown };
    if (typeof loaded.default !== "function") throw new Error("its default export must be a function");
    return modulePolicy(loaded.default as PolicyFunction);
  } catch (cause) {
    throw new Refusal("invalid", `${path} cannot be a policy module: ${messageOf(cause)}`, { cause });
  }
}
