import { didYouMean } from "../../wsdl/text/phrases.js";

/** The command line is wrong in itself. */
export class UsageError extends Error {}

/**
 * Its names and then its values, like `-f -file FILE`, and what it does. Code knows it by its last name. One that does
 * nothing here has no second part, `…` takes all arguments that are left, and `[a|b]` is a first value that may be left out.
 */
export type Flag = readonly [syntax: string, help?: string];

export const namesOf = ([syntax]: Flag): string[] => syntax.split(" ").filter((word) => word.startsWith("-"));

export class Options {
  readonly operands: string[] = [];
  /** In the order given. */
  readonly given: { readonly name: string; readonly typed: string; readonly flag: Flag; readonly values: string[] }[] =
    [];

  /** Globus's flags are words with one dash or two. From the operand numbered `lastOperand` on, nothing is a flag. */
  constructor(
    readonly args: readonly string[],
    flags: readonly Flag[],
    lastOperand = Infinity,
  ) {
    const rest = [...args];
    for (let typed = rest.shift(); typed !== undefined; typed = rest.shift()) {
      if (typed === "--" || !/^-./.test(typed)) {
        if (typed !== "--") this.operands.push(typed);
        if (typed === "--" || this.operands.length >= lastOperand) this.operands.push(...rest.splice(0));
        continue;
      }
      const flag = flagNamed(typed, flags);
      const [names, words] = [namesOf(flag), flag[0].split(" ")];
      const isThere = (word: string): boolean =>
        word
          .slice(1, -1)
          .split("|")
          .includes(rest[0] ?? "");
      const wanted = words.slice(names.length).filter((word) => !word.startsWith("[") || isThere(word));
      const values = rest.splice(0, wanted.includes("…") ? rest.length : wanted.length);
      if (values.length < wanted.filter((word) => word !== "…").length)
        throw new UsageError(`${typed} needs ${wanted.join(" ")}`);
      this.given.push({ name: names.at(-1) ?? typed, typed, flag, values });
    }
  }

  has(...names: readonly string[]): boolean {
    return this.given.some(({ name }) => names.includes(name));
  }

  /** Of the last that was given. */
  values(name: string): readonly string[] | undefined {
    return this.given.findLast((option) => option.name === name)?.values;
  }

  value(name: string): string | undefined {
    return this.values(name)?.[0];
  }

  count(name: string): number | undefined {
    const typed = this.value(name);
    if (typed === undefined || /^[1-9]\d{0,8}$/.test(typed)) return typed === undefined ? undefined : Number(typed);
    throw new UsageError(`${name} takes a whole number from 1, not ${typed}`);
  }

  /** Which of these was given, when they rule each other out. */
  oneOf<const Name extends string>(...names: readonly Name[]): Name | undefined {
    const [first, second] = names.filter((name) => this.has(name));
    if (first && second) throw new UsageError(`${first} and ${second} cannot be given together`);
    return first;
  }

  onlyOperand(what: string): string {
    this.refuseOperandsFrom(1);
    if (this.operands[0] === undefined) throw new UsageError(`give ${what}`);
    return this.operands[0];
  }

  refuseOperandsFrom(index: number): void {
    if (this.operands[index] !== undefined) throw new UsageError(`${this.operands[index]} is an argument too many`);
  }
}

function flagNamed(typed: string, flags: readonly Flag[]): Flag {
  const bare = (name: string): string => name.replace(/^--?/, "");
  const flag = flags.find((it) => namesOf(it).some((name) => bare(name) === bare(typed)));
  if (flag) return flag;
  throw new UsageError(
    `there is no option ${typed}${typed.length > 3 ? didYouMean(typed, flags.flatMap(namesOf)) : ""}`,
  );
}
