import { isAbsolute } from "node:path";
import { messageOf } from "../../../wsdl/model/errors.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import { parseArrayRange } from "../../../wsdl/torque/array-range.js";
import { JOB_NAME, MAIL_ADDRESS, MAIL_POINTS } from "../../../wsdl/torque/attributes.js";
import { UsageError, type Options } from "../options.js";
import { parseTorqueTime } from "../time.js";
import { isProgram, isThisMachine } from "./caller.js";
import { existingFolder } from "./paths.js";
import type { Caller, Flag, Request, TypedPath } from "./request.js";
import { NOT_INTERACTIVE, readAdditional, readResources } from "./resource-flags.js";
import { splitSettings, splitWords } from "./words.js";

type Flags = Readonly<Partial<Record<string, Flag>>>;

/** Those that qsub and qalter share. */
export const ATTRIBUTE_FLAGS: Flags = {
  a: (text, { attributes }, { now }) => (attributes.notBefore = parseTorqueTime(text, now)),
  A: (text, { attributes }) => (attributes.project = matching(text, JOB_NAME, "a name without blanks")),
  e: (text, request, caller) => (request.error = typedPath(text, request, caller)),
  j: (text, { attributes }) => (attributes.join = oneOf(text, ["oe", "eo", "n"])),
  l: readResources,
  m: (text, { attributes }) => (attributes.mailPoints = parseMailPoints(text)),
  M: (text, { attributes }) =>
    (attributes.mailUsers = text.split(",").map((user) => matching(user.trim(), MAIL_ADDRESS, "a mail address"))),
  // PSI/J writes -N="name".
  N: (text, { attributes }) =>
    (attributes.name = matching(text.replace(/^=/, ""), JOB_NAME, "a name of up to 256 characters without blanks")),
  o: (text, request, caller) => (request.output = typedPath(text, request, caller)),
  p: (text, { attributes }) => (attributes.priority = parsePriority(text)),
  r: (text, { attributes }) => (attributes.rerunnable = oneOf(text, ["y", "n"]) === "y"),
  S: (text, { attributes }, caller) => (attributes.shell = chooseShell(text, caller)),
  W: readAdditional,
};

const readArray: Flag = (text, request) => {
  parseArrayRange(text);
  request.array = text;
};

export const SUBMIT_FLAGS: Flags = {
  ...ATTRIBUTE_FLAGS,
  d: (text, request, caller) => (request.directory = existingFolder(text, caller)),
  F: (text, request) => (request.arguments = splitWords(text)),
  h: (_, request) => (request.held = true),
  J: readArray,
  q: readDestination,
  t: readArray,
  v: readVariables,
  V: (_, request) => (request.exportsAll = true),
  w: (text, request, caller) => (request.workDirectory = existingFolder(text, caller)),
  z: (_, request) => (request.quiet = true),
};

/** Why TORQUE's other options change nothing, where that is not plain. */
const WHY_IDLE: Readonly<Partial<Record<string, string>>> = {
  c: "jobs are not checkpointed",
  k: "output is written straight to its final path",
  n: "to have a node alone, ask for all of its processors",
  P: "a job runs as the account that submits it",
  u: "a job runs as the account that submits it",
};

/** An option that is not in `flags` gets a warning. */
export function applyOptions(given: Options["given"], flags: Flags, request: Request, caller: Caller): void {
  for (const { letter, value } of given) {
    if (letter === "I") throw new Error(NOT_INTERACTIVE);
    const [flag, why] = [flags[letter], WHY_IDLE[letter]];
    const asksForNothing = "ck".includes(letter) && /^n(?:one)?$/.test(value);
    if (!flag && !asksForNothing) caller.warn(`-${letter} has no effect here${why === undefined ? "" : `: ${why}`}`);
    try {
      flag?.(value, request, caller);
    } catch (cause) {
      throw new UsageError(`illegal -${letter} value: ${messageOf(cause)}`, { cause });
    }
  }
}

function readDestination(text: string, request: Request): void {
  const form = /^(?!$)[^\s@]*(?:@[^\s@]+)?$/;
  const [queue, site] = matching(text, form, "a queue, queue@site or @site").split("@");
  request.attributes.queue = queue || undefined;
  request.site = site;
}

function readVariables(text: string, { variables }: Request, { environment, warn }: Caller): void {
  // Lists that are built in a loop often end in a comma.
  for (const { name, value } of splitSettings(text.replace(/(?<!\\),$/, ""))) {
    matching(name, /^[^\s\p{C}]+$/u, "a variable's name");
    const found = value ?? (Object.hasOwn(environment, name) ? environment[name] : undefined);
    if (found === undefined) warn(`-v names ${name}, which is not set; the job gets it empty`);
    variables.set(name, found ?? "");
  }
}

/** `path[@host],…` */
function chooseShell(text: string, caller: Caller): string | undefined {
  const entries = text.split(",").map((entry) => entry.split("@"));
  const [relative] = entries.find(([path = ""]) => !isAbsolute(path)) ?? [];
  if (relative !== undefined) throw new Error(`${excerpt(relative)} is not an absolute path, such as /bin/bash`);
  const [shell] =
    entries.find(([, host]) => host !== undefined && isThisMachine(host, caller)) ??
    entries.find(([, host]) => host === undefined) ??
    [];
  if (shell === undefined) caller.warn(`-S has no effect here: it names no shell for ${caller.host}`);
  else if (!isProgram(shell)) throw new Error(`there is no program ${excerpt(shell)}`);
  return shell;
}

function parseMailPoints(text: string): string {
  // TORQUE's p stops even the mail that n lets through.
  const letters = text === "p" ? "n" : [...new Set(text)].join("");
  if (MAIL_POINTS.test(letters)) return letters;
  throw new Error(`${excerpt(text)} is not n, or letters from abef`);
}

function parsePriority(text: string): number {
  const priority = /^[+-]?\d+$/.test(text) ? Number(text) : NaN;
  if (priority >= -1024 && priority <= 1023) return priority;
  throw new Error(`${excerpt(text)} is not a whole number from -1024 to 1023`);
}

function typedPath(text: string, request: Request, caller: Caller): TypedPath {
  return { text: matching(text, /^\P{Cc}+$/u, "a path"), base: request.directory ?? caller.directory };
}

function oneOf<const Choice extends string>(text: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((it) => it === text);
  if (choice === undefined) throw new Error(`${excerpt(text)} is not one of ${choices.join(", ")}`);
  return choice;
}

function matching(text: string, pattern: RegExp, expected: string): string {
  if (pattern.test(text)) return text;
  throw new Error(`${excerpt(text)} is not ${expected}`);
}
