import { HOUR, type Duration, type Instant, type Interval } from "../../wsdl/model/time.js";
import type { PriceCurve } from "./price-curve.js";

const MOST_CELLS = 2048;
/** That many cost about as much as pricing each node once, so a search that asks little pays little. */
const NEW_CELLS_AT_ONCE = 32;
/** Time that is not for sale counts as this many times dearer than any that is. Infinity could not be subtracted. */
const CLOSED_MARKUP = 1024;
/** Far more than the sums can be out by, and than single precision is. */
const [ROUNDING, SINGLE_ROUNDING] = [1e-10, 1e-6];

/**
 * What each node's cheapest processor costs, in a row for each cell of time. It bounds a window's cost on every node from
 * below, at a subtraction each, so a search need price only the few nodes that it lets through.
 */
export class CostTable {
  /** Running totals, at the start of each cell and at the end of the last. Only their differences count. */
  private totals: Float64Array;
  /** In pairs: what each cell would cost at its lowest price, and at its highest. */
  private extremes = new Float32Array(0);
  private cells = 0;
  private readonly closedPrice: number;

  /** `dearest` is the highest price on any of the curves. */
  constructor(
    private readonly curves: readonly PriceCurve[],
    private readonly dearest: number,
    private readonly origin: Instant,
    private readonly cell: Duration,
  ) {
    this.totals = new Float64Array(curves.length);
    this.closedPrice = (dearest + 1) * CLOSED_MARKUP;
  }

  /** Like `Array.some`, over the nodes on which a processor costs at most `cost` for the interval. */
  someNode(interval: Interval, cost: number, test: (curve: PriceCurve) => boolean): boolean {
    const { origin, cell, curves } = this;
    if (interval.end > origin + this.cells * cell && this.cells < MOST_CELLS) this.grow();
    const { totals, cells } = this;
    const from = Math.min(Math.max(0, (interval.start - origin) / cell), cells);
    const to = Math.min(Math.max(0, (interval.end - origin) / cell), cells);
    const first = Math.ceil(from);
    const beyond = Math.max(Math.floor(to), first);
    const head = Math.min(to, first) - from;
    const tail = to - beyond;
    const dearest = (this.dearest * (interval.end - interval.start)) / HOUR;
    const limit = Math.min(cost, dearest) + (ROUNDING * this.closedPrice * cells * cell) / HOUR;

    const row = (first * curves.length) | 0;
    const gap = ((beyond - first) * curves.length) | 0;
    const end = row + curves.length;
    for (let at = row; (at = nextWithin(totals, at, end, gap, limit)) < end; at++) {
      let least = (totals[at + gap] ?? 0) - (totals[at] ?? 0);
      if (head > 0) least += this.leastOfPart(at - curves.length, head);
      if (tail > 0 && least <= limit) least += this.leastOfPart(at + gap, tail);
      const curve = least <= limit ? curves[at - row] : undefined;
      if (curve?.hasLotWithin(interval, cost) && test(curve)) return true;
    }
    return false;
  }

  /** The curve at this position has changed within the interval. */
  update(node: number, { start, end }: Interval): void {
    const { origin, cell, totals, cells } = this;
    const { length } = this.curves;
    const first = Math.max(0, Math.floor((start - origin) / cell));
    const beyond = Math.min(Math.ceil((end - origin) / cell), cells);
    if (beyond <= first) return;
    const before = totals[beyond * length + node] ?? 0;
    this.fill(node, first, beyond);
    const rise = (totals[beyond * length + node] ?? 0) - before;
    if (rise === 0) return;
    if (cells - beyond <= beyond) this.shift(node, beyond + 1, cells, rise);
    else this.shift(node, 0, beyond, -rise);
  }

  private shift(node: number, firstRow: number, lastRow: number, amount: number): void {
    const { totals } = this;
    const { length } = this.curves;
    for (let at = firstRow * length + node; at <= lastRow * length + node; at += length)
      totals[at] = (totals[at] ?? 0) + amount;
  }

  /** The least that a share of one node's cell costs. It is exact at either end, if the price changes no more than once. */
  private leastOfPart(at: number, share: number): number {
    const { totals, extremes, curves } = this;
    const whole = (totals[at + curves.length] ?? 0) - (totals[at] ?? 0);
    return Math.max((extremes[2 * at] ?? 0) * share, whole - (extremes[2 * at + 1] ?? 0) * (1 - share));
  }

  private grow(): void {
    const known = this.cells;
    this.cells += NEW_CELLS_AT_ONCE;
    const size = (this.cells + 1) * this.curves.length;
    if (size > this.totals.length) {
      const [totals, extremes] = [new Float64Array(2 * size), new Float32Array(4 * size)];
      totals.set(this.totals);
      extremes.set(this.extremes);
      [this.totals, this.extremes] = [totals, extremes];
    }
    for (let node = 0; node < this.curves.length; node++) this.fill(node, known, this.cells);
  }

  private fill(node: number, first: number, beyond: number): void {
    const { curves, totals, extremes, origin, cell, closedPrice } = this;
    const { length } = curves;
    const at = first * length + node;
    const running = { at, cellEnd: origin + (first + 1) * cell, total: totals[at] ?? 0, low: Infinity, high: 0 };
    curves[node]?.eachLowestPrice(
      { start: origin + first * cell, end: origin + beyond * cell },
      (start, end, price) => {
        const rate = Math.min(price, closedPrice) / HOUR;
        running.low = Math.min(running.low, rate);
        running.high = Math.max(running.high, rate);
        for (; running.cellEnd <= end; running.cellEnd += cell) {
          extremes[2 * running.at] = running.low * cell * (1 - SINGLE_ROUNDING);
          extremes[2 * running.at + 1] = running.high * cell * (1 + SINGLE_ROUNDING);
          running.low = running.cellEnd < end ? rate : Infinity;
          running.high = running.cellEnd < end ? rate : 0;
          totals[(running.at += length)] = running.total + rate * (running.cellEnd - start);
        }
        running.total += rate * (end - start);
      },
    );
  }
}

/** The first place from `at` on at which the total rises by no more than `limit` over `gap` places; `end` if none. */
function nextWithin(totals: Float64Array, at: number, end: number, gap: number, limit: number): number {
  while (at < end && (totals[at + gap] ?? 0) - (totals[at] ?? 0) > limit) at++;
  return at;
}
