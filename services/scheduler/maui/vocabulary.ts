import { didYouMean } from "../../../wsdl/text/phrases.js";
import { NoEffect, type Entry } from "./entry.js";

/** What one entry changes in the settings so far. */
export type Reader<T> = (entry: Entry, current: T) => Partial<T>;
export type Readers<T> = Readonly<Record<string, Reader<T>>>;

/** Patterns for names that Maui knows and gridslot does not act on, each with the reason. The first match counts. */
export type Reasons = readonly (readonly [names: RegExp, reason: string])[];

/** The names that may appear in one place. */
export interface Vocabulary<T> {
  /** `KEY[]` reads the key when it has an index. */
  readonly readers: Readers<T>;
  readonly aliases?: Readonly<Record<string, string>>;
  /** Keys whose values add up when they are repeated. Of any other, the last counts. */
  readonly cumulative?: readonly string[];
  readonly unread: Reasons;
  /** Names that are read elsewhere, to suggest for a slip. */
  readonly neighbours?: readonly string[];
}

/** The settings of one thing, such as a user or the site, as its entries come in. */
export class Draft<T extends object> {
  readonly names: readonly string[];
  readonly #inForce = new Map<string, Entry>();

  constructor(
    private readonly vocabulary: Vocabulary<T>,
    public settings: T,
  ) {
    this.names = namesIn(vocabulary);
  }

  read(entry: Entry): void {
    const { readers, aliases, cumulative } = this.vocabulary;
    const key = aliases?.[entry.key] ?? entry.key;
    const reader = readers[entry.index === undefined ? key : `${key}[]`];
    try {
      if (!reader) throw new NoEffect(this.#whyUnread(key));
      this.settings = { ...this.settings, ...reader(entry, this.settings) };
      if (!cumulative?.includes(key)) this.#replace(`${key}[${entry.index ?? ""}]`, entry);
    } catch (error) {
      if (!(error instanceof NoEffect)) throw error;
      entry.ignore(error.message);
    }
  }

  /** Sites write `PLIST=` and the like, so an attribute, unlike a parameter, may be empty. */
  readAttribute(entry: Entry): void {
    if (entry.value === "" && this.names.includes(entry.key)) entry.ignore("has no value");
    else this.read(entry);
  }

  #replace(slot: string, entry: Entry): void {
    const earlier = this.#inForce.get(slot);
    if (earlier && earlier.value !== entry.value) earlier.ignore(`replaced by line ${entry.line}`);
    this.#inForce.set(slot, entry);
  }

  #whyUnread(key: string): string {
    const { unread, neighbours = [] } = this.vocabulary;
    if (this.names.includes(key)) return "not supported with this index";
    return reasonFor(key, unread, [...this.names, ...neighbours]);
  }
}

/** Whether it reads the key, or can say why not. */
export function knows<T>(vocabulary: Vocabulary<T>, key: string): boolean {
  return namesIn(vocabulary).includes(key) || vocabulary.unread.some(([names]) => names.test(key));
}

function namesIn<T>({ readers, aliases = {} }: Vocabulary<T>): string[] {
  return [...Object.keys(readers).filter((key) => !key.endsWith("[]")), ...Object.keys(aliases)];
}

export function reasonFor(key: string, unread: Reasons, known: readonly string[]): string {
  const [, reason] = unread.find(([names]) => names.test(key)) ?? [];
  if (reason !== undefined) return reason;
  const weight = `${key}WEIGHT`;
  return `unknown${known.includes(weight) ? didYouMean(weight, [weight]) : didYouMean(key, known)}`;
}

/** Matches any one of the whole names, or patterns for them, that are separated by blanks. */
export function anyOf(names: string): RegExp {
  return new RegExp(`^(?:${names.trim().split(/\s+/).join("|")})$`);
}
