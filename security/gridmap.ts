import { causeOf, Refusal } from "../wsdl/model/errors.js";
import { byteText } from "./files/byte-text.js";
import { LiveFile } from "./files/live-file.js";
import { everyTime, type Looks } from "./files/looks.js";
import { asciiSubject, canonicalSubject, unquoteSubject } from "./names.js";
import { AccountPool } from "./pool-accounts.js";

export { defaultGridMapfilePath } from "./locations.js";

interface Entry {
  readonly line: number;
  readonly accounts: readonly string[];
}

export interface Mappings {
  /** By canonical subject. */
  readonly entries: ReadonlyMap<string, Entry>;
  readonly unclosedLines: readonly number[];
  /** Those whose subject an earlier line has. */
  readonly repeatedLines: readonly number[];
  readonly encodingProblem: string | undefined;
}

/** Says which local accounts a subject may use. An edit to the file applies to the next look-up. */
export class GridMapfile {
  readonly #mappings: (path: string) => Mappings | undefined;
  readonly #pool: AccountPool | undefined;

  constructor(
    readonly path: string,
    options: { readonly poolDir?: string; readonly looks?: Looks } = {},
  ) {
    const poolDir = options.poolDir ?? process.env.GRIDMAPDIR;
    const file = new LiveFile(path, parseGridMapfile);
    this.#mappings = (options.looks ?? everyTime)(() => file.current());
    this.#pool = poolDir ? new AccountPool(poolDir) : undefined;
  }

  /** The subject's first account, or `requested` if that is one of its accounts. `subject` is the end entity's. */
  accountFor(subject: string, requested?: string): string {
    const { line, accounts } = this.#entryFor(subject);
    const [first = ""] = accounts;
    const allowed = first.startsWith(".") ? this.#poolAccounts(subject, first.slice(1), requested) : accounts;
    const account = requested === undefined ? allowed[0] : allowed.find((listed) => listed === requested);
    if (account) return account;
    if (requested === undefined) throw forbidden(`${subject} has no account on line ${line} of the grid-mapfile`);
    throw forbidden(`the grid-mapfile does not map ${subject} to the account ${JSON.stringify(requested)}`);
  }

  #entryFor(subject: string): Entry {
    let mappings: Mappings | undefined;
    try {
      mappings = this.#mappings(this.path);
    } catch (cause) {
      throw forbidden(`${subject} cannot be mapped: cannot read the grid-mapfile: ${causeOf(cause)}`, cause);
    }
    if (mappings === undefined) throw forbidden(`${subject} cannot be mapped: the grid-mapfile does not exist`);
    const entry = mappings.entries.get(canonicalSubject(subject));
    if (entry) return entry;
    throw forbidden(`${subject} is not in the grid-mapfile; ${adviceFor(subject, mappings)}`);
  }

  #poolAccounts(subject: string, prefix: string, requested: string | undefined): string[] {
    try {
      if (this.#pool === undefined) throw new Error("no pool directory is set (GRIDMAPDIR)");
      if (!subject.startsWith("/")) throw new Error("it is not a subject in slash form");
      // As in Globus, asking for an account by name takes no lease.
      const account = requested === undefined ? this.#pool.lease(subject, prefix) : this.#pool.leasedTo(subject);
      if (account === undefined && requested === undefined) throw new Error("no account of that pool is free");
      return account === undefined ? [] : [account];
    } catch (cause) {
      throw forbidden(`${subject} cannot get an account of the pool .${prefix}: ${causeOf(cause)}`, cause);
    }
  }
}

/** The line, without its line end, that maps `subject` to `account`. */
export function gridMapfileLine(subject: string, account: string): string {
  if (!/^[^\s,]+$/.test(account)) {
    throw new Refusal("invalid", `${JSON.stringify(account)} cannot be an account in a grid-mapfile`);
  }
  // Globus takes any quote after a backslash for an escaped one, so a backslash is never written as two.
  const escaped = asciiSubject(subject).replace(/\\(?!x(?:[0189A-F][\dA-F]|7F))/g, "\\x5C");
  return `"${escaped.replaceAll('"', '\\"')}" ${account}`;
}

export function parseGridMapfile(bytes: Buffer): Mappings {
  const { text, encodingProblem } = byteText(bytes);
  const entries = new Map<string, Entry>();
  const unclosedLines: number[] = [];
  const repeatedLines: number[] = [];
  for (const [index, raw] of text.split("\n").entries()) {
    const content = raw.replace(/^[ \t]+/, "");
    if (content === "" || content.startsWith("#")) continue;
    const quoted = content.startsWith('"');
    const body = quoted ? content.slice(1) : content;
    const end = body.search(quoted ? /(?<!\\)"/ : /[ \t]|$/);
    if (end < 0) {
      unclosedLines.push(index + 1);
      continue;
    }
    const subject = canonicalSubject(unquoteSubject(body.slice(0, end)));
    if (entries.has(subject)) repeatedLines.push(index + 1);
    else entries.set(subject, { line: index + 1, accounts: accountsIn(body.slice(end + 1)) });
  }
  return { entries, unclosedLines, repeatedLines, encodingProblem };
}

function accountsIn(bytes: string): string[] {
  const list = Buffer.from(bytes.replace(/^[ \t]+/, ""), "latin1").toString();
  // An empty first account is kept, as Globus does: dropping it would make the second the default.
  return list.split(/[ \t,]+/).filter((account, index) => account !== "" || index === 0);
}

function adviceFor(subject: string, { unclosedLines: [unclosed], encodingProblem }: Mappings): string {
  if (encodingProblem && asciiSubject(subject) !== subject) return `its ${encodingProblem}`;
  const advice = "ask the administrator to add it";
  return unclosed === undefined ? advice : `${advice}, or to close the quote on line ${unclosed}`;
}

function forbidden(message: string, cause?: unknown): Refusal {
  return new Refusal("forbidden", message, cause === undefined ? {} : { cause });
}
