import { messageOf, Refusal } from "../../../wsdl/model/errors.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import type { Notice } from "./setup.js";

export interface Assignment {
  /** In lower case, like `resources_max.walltime`. */
  readonly name: string;
  readonly operator: "=" | "+=" | "-=";
  readonly values: readonly string[];
}

/** Attributes that keep someone from something. */
const LIMITS = /^(?:max_|resources_(?:max|min|available)\.|acl_\w+_enable$|disallowed_|required_|from_route_only$)/;
const TRUE = /^(?:true|t|yes|y|1)$/i;
const FALSE = /^(?:false|f|no|n|0)$/i;

/** The attributes of a server, queue or node. It knows which were read, so that the others can be reported. */
export class AttributeTable {
  private readonly entries = new Map<string, { line: number; values: readonly string[] }>();
  private readonly unread = new Set<string>();

  constructor(
    /** Like `queue batch`. */
    readonly owner: string,
    /** Where it was created. */
    private readonly line: number,
    private readonly notices: Notice[],
  ) {}

  assign(line: number, { name, operator, values }: Assignment): void {
    const old = this.entries.get(name)?.values ?? [];
    this.entries.set(name, { line, values: operator === "=" ? values : changed(old, operator, values) });
    this.unread.add(name);
  }

  /** `resources_max` takes all of `resources_max.*` with it. */
  unset(name: string): void {
    for (const key of [name, ...this.namesUnder(name).map((it) => `${name}.${it}`)]) {
      this.entries.delete(key);
      this.unread.delete(key);
    }
  }

  namesUnder(prefix: string): string[] {
    return [...this.entries.keys()].flatMap((key) =>
      key.startsWith(`${prefix}.`) ? key.slice(prefix.length + 1) : [],
    );
  }

  list<T>(name: string, parse: (values: readonly string[]) => T): T | undefined {
    const entry = this.entries.get(name);
    this.unread.delete(name);
    return entry && atLine(entry.line, () => parse(entry.values), `${name}: `);
  }

  value<T>(name: string, parse: (text: string) => T): T | undefined {
    return this.list(name, (values) => parse(values.join(",")));
  }

  flag(name: string): boolean | undefined {
    return this.value(name, (text) => {
      if (TRUE.test(text) || FALSE.test(text)) return TRUE.test(text);
      throw new Error(`${excerpt(text)} is neither True nor False`);
    });
  }

  /** `text` follows the attribute's name and owner. */
  notice(name: string, text: string): void {
    this.notices.push({ line: this.entries.get(name)?.line ?? this.line, text: `${name} of ${this.owner} ${text}` });
  }

  noticeUnread(): void {
    for (const name of this.unread) {
      const isLimit = LIMITS.test(name) && !FALSE.test(this.entries.get(name)?.values.join() ?? "");
      this.notice(name, isLimit ? "has no effect, which lifts a limit" : "has no effect");
    }
  }
}

/** A number is added or taken away, and so are the items of a list. */
function changed(old: readonly string[], operator: "+=" | "-=", values: readonly string[]): readonly string[] {
  if ([old, values].every((it) => /^\d+$/.test(it.join())))
    return [`${Number(old[0]) + Number(values[0]) * (operator === "+=" ? 1 : -1)}`];
  return operator === "+=" ? [...new Set([...old, ...values])] : old.filter((it) => !values.includes(it));
}

export function atLine<T>(line: number, read: () => T, prefix = ""): T {
  try {
    return read();
  } catch (cause) {
    throw new Refusal("invalid", `line ${line}: ${prefix}${messageOf(cause)}`, { cause });
  }
}

/** In the file's order, and each once. */
export function inOrder(notices: readonly Notice[]): Notice[] {
  return [...new Map(notices.map((it) => [`${it.line} ${it.text}`, it])).values()].sort((a, b) => a.line - b.line);
}
