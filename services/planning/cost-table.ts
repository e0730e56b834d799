import { HOUR, type Duration, type Instant, type Interval } from "../../wsdl/model/time.js";
import type { PriceCurve } from "./price-curve.js";

const MOST_CELLS = 2048;
/** That many cost about as much as pricing each node once, so a search that asks little pays little. */
const NEW_CELLS_AT_ONCE = 32;
/** Time that is not for sale counts as this many times dearer than any that is. Infinity could not be subtracted. */
const CLOSED_MARKUP = 1024;
/** Far more than the sums can be out by. */
const ROUNDING = 1e-10;

/**
 * What each node's cheapest processor costs, in a row for each cell of time. It bounds a window's cost on every node from
 * below, at a subtraction each, so a search need price only the few nodes that it lets through.
 */
export class CostTable {
  /** From the origin to the start of each cell, and to the end of the last. */
  private totals: Float64Array;
  /** The lowest price within each cell. */
  private lows: Float64Array;
  private cells = 0;
  private readonly closedPrice: number;
  private readonly sifted: Int32Array;

  /** `dearest` is the highest price on any of the curves. */
  constructor(
    private readonly curves: readonly PriceCurve[],
    private readonly dearest: number,
    private readonly origin: Instant,
    private readonly cell: Duration,
  ) {
    this.totals = new Float64Array(curves.length);
    this.lows = new Float64Array(curves.length);
    this.sifted = new Int32Array(curves.length);
    this.closedPrice = (dearest + 1) * CLOSED_MARKUP;
  }

  /** Like `Array.some`, over the nodes on which a processor costs at most `cost` for the interval. */
  someNode(interval: Interval, cost: number, test: (curve: PriceCurve) => boolean): boolean {
    const count = this.sift(interval, Math.min(cost, (this.dearest * (interval.end - interval.start)) / HOUR));
    for (let at = 0; at < count; at++) {
      const curve = this.curves[this.sifted[at] ?? 0];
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
    for (let at = (beyond + 1) * length + node; at < (cells + 1) * length; at += length)
      totals[at] = (totals[at] ?? 0) + rise;
  }

  /** Puts the positions of the nodes that the table cannot rule out into `sifted`, and gives their number. */
  private sift({ start, end }: Interval, cost: number): number {
    const { origin, cell, sifted } = this;
    const from = (start - origin) / cell;
    const to = (end - origin) / cell;
    if (to > this.cells && this.cells < MOST_CELLS) this.grow();
    const first = Math.max(0, Math.ceil(from));
    const beyond = Math.min(Math.floor(to), this.cells);
    if (beyond > first) return this.siftByTotals(first, beyond, cost);

    const middle = Math.floor((from + to) / 2);
    const isCovered = middle >= 0 && middle < this.cells;
    const hours = (Math.min(end, origin + (middle + 1) * cell) - Math.max(start, origin + middle * cell)) / HOUR;
    if (isCovered && hours > 0) return this.siftByLows(middle, cost / hours);
    for (let node = 0; node < sifted.length; node++) sifted[node] = node;
    return sifted.length;
  }

  private siftByTotals(first: number, beyond: number, cost: number): number {
    const { totals, sifted } = this;
    const { length } = sifted;
    const limit = cost + ROUNDING * this.mostCostOf(beyond);
    let count = 0;
    for (let node = 0, from = (first * length) | 0, to = (beyond * length) | 0; node < length; node++)
      if ((totals[to++] ?? 0) - (totals[from++] ?? 0) <= limit) sifted[count++] = node;
    return count;
  }

  private siftByLows(cell: number, price: number): number {
    const { lows, sifted } = this;
    const { length } = sifted;
    const limit = price * (1 + ROUNDING);
    let count = 0;
    for (let node = 0, at = (cell * length) | 0; node < length; node++)
      if ((lows[at++] ?? 0) <= limit) sifted[count++] = node;
    return count;
  }

  private mostCostOf(cells: number): number {
    return (this.closedPrice * cells * this.cell) / HOUR;
  }

  private grow(): void {
    const known = this.cells;
    this.cells += NEW_CELLS_AT_ONCE;
    const size = (this.cells + 1) * this.curves.length;
    if (size > this.totals.length) [this.totals, this.lows] = [widened(this.totals, size), widened(this.lows, size)];
    for (let node = 0; node < this.curves.length; node++) this.fill(node, known, this.cells);
  }

  private fill(node: number, first: number, beyond: number): void {
    const { curves, totals, lows, origin, cell, closedPrice } = this;
    const { length } = curves;
    const running = { at: first * length + node, cellEnd: origin + (first + 1) * cell, total: 0, low: Infinity };
    running.total = totals[running.at] ?? 0;
    curves[node]?.eachLowestPrice(
      { start: origin + first * cell, end: origin + beyond * cell },
      (start, end, price) => {
        const rate = Math.min(price, closedPrice) / HOUR;
        running.low = Math.min(running.low, price);
        for (; running.cellEnd <= end; running.cellEnd += cell) {
          lows[running.at] = running.low;
          running.low = running.cellEnd < end ? price : Infinity;
          totals[(running.at += length)] = running.total + rate * (running.cellEnd - start);
        }
        running.total += rate * (end - start);
      },
    );
  }
}

function widened(values: Float64Array, size: number): Float64Array {
  const wider = new Float64Array(2 * size);
  wider.set(values);
  return wider;
}
