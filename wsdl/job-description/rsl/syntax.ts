import { excerpt } from "../../text/phrases.js";
import { invalidAt, type Located } from "../../text/positions.js";
import { tokensOf, type Token } from "./scanner.js";

const COMBINERS = ["&", "|", "+"] as const;
const COMPARISONS = ["=", "!=", "<", "<=", ">", ">="] as const;
const MAX_DEPTH = 64;

export interface Combination<V> extends Located {
  readonly operator: (typeof COMBINERS)[number];
  readonly operands: readonly Specification<V>[];
}

export interface Relation<V> extends Located {
  readonly attribute: string;
  readonly operator: (typeof COMPARISONS)[number];
  readonly values: readonly V[];
}

export type Specification<V> = Combination<V> | Relation<V>;

/** A value as it is written. A variable's parts are its name, and perhaps a default. */
export type Expression = Located &
  (
    | { readonly kind: "text"; readonly text: string }
    | { readonly kind: "list" | "variable" | "concatenation"; readonly parts: readonly Expression[] }
  );

export const isRelation = <V>(specification: Specification<V>): specification is Relation<V> =>
  "attribute" in specification;

/** RSL 1.0, as Globus's C parser reads it. */
export function parseRsl(text: string): Specification<Expression> {
  return new Parser(text).whole();
}

class Parser {
  private readonly tokens: Generator<Token, never>;
  private next: Token;
  private depth = 0;

  constructor(text: string) {
    this.tokens = tokensOf(text);
    this.next = this.tokens.next().value;
  }

  whole(): Specification<Expression> {
    const specification = this.specification();
    if (this.next.kind !== "end") this.expected(isRelation(specification) ? "the end" : "( or the end");
    return specification;
  }

  private specification(): Specification<Expression> {
    const { source } = this.next;
    const combiner = COMBINERS.find((symbol) => this.takes(symbol));
    if (combiner) {
      const operands: Specification<Expression>[] = [];
      do operands.push(this.enclosed(() => this.specification()));
      while (this.isAt("("));
      return { source, operator: combiner, operands };
    }
    if (this.next.kind !== "text") this.expected("&, |, + or an attribute's name");
    const attribute = this.take().text;
    const operator =
      COMPARISONS.find((symbol) => this.takes(symbol)) ??
      this.expected(`= or a comparison after ${excerpt(attribute)}`);
    return { source, attribute, operator, values: this.sequence() };
  }

  private sequence(): Expression[] {
    const values: Expression[] = [];
    do {
      const { source } = this.next;
      values.push(this.isAt("(") ? { source, kind: "list", parts: this.list() } : this.concatenation());
    } while (this.next.kind === "text" || this.isAt("(") || this.isAt("$"));
    return values;
  }

  private list(): Expression[] {
    return this.enclosed(() => this.sequence());
  }

  /** A variable is joined without `#` to a variable or an unquoted word that it touches. */
  private concatenation(): Expression {
    const [{ source }, parts]: [Token, Expression[]] = [this.next, []];
    for (;;) {
      const { isQuoted } = this.next;
      const part = this.textOrVariable();
      parts.push(part);
      const isWordNext = this.next.kind === "text" && !this.next.isQuoted;
      const isJoined = this.next.touches && !isQuoted && (this.isAt("$") || (part.kind === "variable" && isWordNext));
      if (!isJoined && !this.takes("#")) return parts.length === 1 ? part : { source, kind: "concatenation", parts };
    }
  }

  private textOrVariable(): Expression {
    const { source, kind } = this.next;
    if (kind === "text") return { source, kind, text: this.take().text };
    if (!this.takes("$")) this.expected('a value (an empty one is "")');
    if (!this.isAt("(")) throw invalidAt({ source }, "write a variable as $(NAME), and put any other $ in quotes");
    return { source, kind: "variable", parts: this.list() };
  }

  private enclosed<T>(read: () => T): T {
    const opening = this.next;
    if (!this.takes("(")) this.expected("(");
    if (++this.depth > MAX_DEPTH) throw invalidAt(opening, `parentheses are nested more than ${MAX_DEPTH} deep`);
    const inner = read();
    if (this.next.kind === "end") throw invalidAt(opening, "this ( is never closed");
    if (!this.takes(")")) this.expected(")", `; put a value that holds ${this.next.text} in quotes`);
    this.depth--;
    return inner;
  }

  private isAt(symbol: string): boolean {
    return this.next.kind === "symbol" && this.next.text === symbol;
  }

  private takes(symbol: string): boolean {
    const isThere = this.isAt(symbol);
    if (isThere) this.take();
    return isThere;
  }

  private take(): Token {
    const taken = this.next;
    this.next = this.tokens.next().value;
    return taken;
  }

  private expected(what: string, hintForSymbol = ""): never {
    const { kind, text } = this.next;
    const found = { end: "the end", text: excerpt(text), symbol: text + hintForSymbol }[kind];
    throw invalidAt(this.next, `RSL needs ${what} here, not ${found}`);
  }
}
