import { amount } from "../../codec/values.js";
import { attributeOf, childElements, invalidAt, textOf, type XmlElement } from "../../xml/element.js";
import { Children } from "./children.js";

type Span = readonly [least: number, most: number];

/** The whole numbers that a `RangeValue` allows. */
export class Range {
  private constructor(
    private readonly source: XmlElement,
    private readonly spans: readonly Span[],
  ) {}

  /** Undefined if it says nothing. Grisu writes a bare number for an exact one. */
  static of(source: XmlElement | undefined, warnings: string[]): Range | undefined {
    if (!source) return undefined;
    if (childElements(source).length === 0)
      return textOf(source).trim() ? new Range(source, [exact(source)]) : undefined;
    const parts = new Children(source, ["UpperBoundedRange", "LowerBoundedRange", "Exact", "Range"], warnings);
    const between = (range: XmlElement): Span => {
      const bounds = new Children(range, ["LowerBound", "UpperBound"], warnings);
      return span(bounds.one("LowerBound"), bounds.one("UpperBound"));
    };
    // The schema would have these two add up to all numbers, but whoever writes both means what lies between.
    const [lower, upper] = [parts.one("LowerBoundedRange"), parts.one("UpperBoundedRange")];
    const bounded = (lower ?? upper) ? [span(lower, upper)] : [];
    const open = bounded.flatMap(([least, most]): Span[] =>
      least <= most
        ? [[least, most]]
        : [
            [0, most],
            [least, Infinity],
          ],
    );
    return new Range(source, [...open, ...parts.all("Exact").map(exact), ...parts.all("Range").map(between)]);
  }

  least(from: number): number {
    const found = this.spans.reduce(
      (best, [least, most]) => (Math.max(least, from) <= most ? Math.min(best, Math.max(least, from)) : best),
      Infinity,
    );
    if (found <= Number.MAX_SAFE_INTEGER) return found;
    throw invalidAt(this.source, `<${this.source.name}> allows no whole number from ${from} up`);
  }

  most(): number {
    return this.spans.reduce((best, [, most]) => Math.max(best, most), 0);
  }
}

function exact(source: XmlElement): Span {
  const value = amount.read(source);
  const epsilon = Math.abs(Number(attributeOf(source, "epsilon"))) || 0;
  return [Math.ceil(value - epsilon), Math.floor(value + epsilon)];
}

function span(lower: XmlElement | undefined, upper: XmlElement | undefined): Span {
  const isOpen = (bound: XmlElement): boolean => /^\s*(?:true|1)\s*$/.test(attributeOf(bound, "exclusiveBound") ?? "");
  const valueOf = (bound: XmlElement): number => (textOf(bound).trim() === "INF" ? Infinity : amount.read(bound));
  return [
    !lower ? 0 : isOpen(lower) ? Math.floor(valueOf(lower)) + 1 : Math.ceil(valueOf(lower)),
    !upper ? Infinity : isOpen(upper) ? Math.ceil(valueOf(upper)) - 1 : Math.floor(valueOf(upper)),
  ];
}
