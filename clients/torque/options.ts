import { parseArgs } from "node:util";
import { messageOf } from "../../wsdl/model/errors.js";
import { excerpt } from "../../wsdl/text/phrases.js";

/** The command line is wrong in itself. The command prints its usage, and exits with 2. */
export class UsageError extends Error {}

export class Options {
  constructor(
    /** In the order given. A flag's value is empty. */
    readonly given: readonly { readonly letter: string; readonly value: string }[],
    readonly operands: readonly string[],
  ) {}

  has(letter: string): boolean {
    return this.value(letter) !== undefined;
  }

  /** The last that was given. */
  value(letter: string): string | undefined {
    return this.given.findLast((option) => option.letter === letter)?.value;
  }
}

/** As GNU's getopt reads them. `letters` is its option string: a colon follows each that takes a value. */
export function parseOptions(args: readonly string[], letters: string): Options {
  const takesValue = (letter: string): boolean => letters.includes(`${letter}:`);
  const known = letters.replaceAll(":", "").split("");
  const options = Object.fromEntries(known.map((it) => [it, { type: takesValue(it) ? "string" : "boolean" } as const]));
  const { tokens, positionals } = parseArgs({ args: [...args], options, strict: false, tokens: true });
  const given = tokens.flatMap((token) => {
    if (token.kind !== "option") return [];
    const { name: letter, rawName, value } = token;
    if (!known.includes(letter) || rawName.startsWith("--")) throw new UsageError(`there is no option ${rawName}`);
    if (takesValue(letter) && value === undefined) throw new UsageError(`${rawName} needs a value`);
    return { letter, value: value ?? "" };
  });
  return new Options(given, positionals);
}

export function refuseOperands(options: Options, allowed = 0): void {
  const extra = options.operands[allowed];
  if (extra !== undefined) throw new UsageError(`${excerpt(extra)} is one argument too many`);
}

/** An option's value, if it was given. A complaint names the option. */
export function read<T>(options: Options, letter: string, parse: (text: string) => T): T | undefined {
  const text = options.value(letter);
  try {
    return text === undefined ? undefined : parse(text);
  } catch (error) {
    throw new UsageError(`-${letter}: ${messageOf(error)}`);
  }
}
