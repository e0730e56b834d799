import type { Allocation, Demand } from "../../../../services/dispatcher/planner/demand.js";
import type { ForecastNode } from "../../../../wsdl/model/forecast.js";
import { HOUR } from "../../../../wsdl/model/time.js";
import type { Sites } from "./grid.js";

const HORIZON = 40;

/** One node, hour by hour: the price of each processor that is for sale, cheapest first, and the free memory. */
interface Row {
  site: string;
  node: ForecastNode;
  cells: { prices: number[]; memory: number }[];
}

export interface Option {
  start: number;
  end: number;
  isSplit: boolean;
  cost: number;
}

const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);
const covers = ({ start = -Infinity, end = Infinity }, hour: number) => start <= hour * HOUR && hour * HOUR < end;

/** A grid in whole hours, which tries every way to place a job. It shares no code with the planner. */
export class BruteForce {
  private readonly rows: Row[];
  private readonly booked: Allocation["portions"][number][] = [];

  constructor(private readonly sites: Sites) {
    this.rows = Object.entries(sites).flatMap(([site, { nodes, slots, idlePrice, backlog }]) =>
      nodes.map((node) => {
        const cells = range(0, HORIZON).map((hour) => {
          const here = slots.filter((slot) => slot.node === node.name && covers(slot, hour));
          const idle = backlog && covers(backlog, hour) ? Math.max(idlePrice, backlog.price) : idlePrice;
          const prices = [
            ...here.flatMap(({ price, processors }) => (price === undefined ? [] : Array(processors).fill(price))),
            ...Array(node.processors - sum(here.map(({ processors }) => processors))).fill(idle),
          ];
          const memory = node.memory - sum(here.map((slot) => (slot.price === undefined ? slot.memory : 0)));
          return { prices: prices.sort((a, b) => a - b), memory };
        });
        return { site, node, cells };
      }),
    );
  }

  /** At the first instant that the planner tries and the job can pay for: one site, the first end, the least cost. */
  best(demand: Demand, earliest: number): Option | undefined {
    const start = range(earliest, HORIZON - 4).find((hour) =>
      this.groupsFor(demand).some(
        (group) =>
          (hour === earliest || group.some((site) => this.changesAt(site, hour))) &&
          this.options(demand, group, hour).length > 0,
      ),
    );
    return start === undefined ? undefined : this.bestAt(demand, start);
  }

  bestAt(demand: Demand, start: number): Option | undefined {
    return this.groupsFor(demand)
      .flatMap((group) => this.options(demand, group, start))
      .sort((a, b) => Number(a.isSplit) - Number(b.isSplit) || a.end - b.end || a.cost - b.cost)[0];
  }

  /** Infinity if it breaks any rule. */
  costOf(demand: Demand, { start, end, portions }: Allocation): number {
    const counts = this.rows.map(({ site, node }) => {
      const shares = portions.filter((it) => it.site === site).flatMap((it) => it.shares);
      return sum(shares.filter((it) => it.node === node.name).map(({ processors }) => processors));
    });
    if (!this.isShapeOf(demand, counts)) return Infinity;
    return sum(this.rows.map((row, index) => this.costOn(row, counts[index]!, demand, start / HOUR, end / HOUR)));
  }

  /** Gives what is then booked twice. */
  book({ portions }: Allocation): string[] {
    this.booked.push(...portions);
    return portions.flatMap(({ site, start, end, shares }) =>
      shares.flatMap(({ node, processors, memory }) => {
        const { cells } = this.rows.find((row) => row.site === site && row.node.name === node)!;
        return cells.slice(start / HOUR, end / HOUR).flatMap((cell) => {
          const taken = cell.prices.splice(0, processors).length;
          cell.memory -= memory;
          return taken < processors || cell.memory < 0 ? `${site}:${node}` : [];
        });
      }),
    );
  }

  private groupsFor({ access, maySplit }: Demand): string[][] {
    const all = [...access.keys()];
    const noSlowerThan = (site: string) =>
      all.filter((it) => {
        const [{ duration, longestWallTime = Infinity }, slowest] = [access.get(it)!, access.get(site)!.duration];
        return duration <= slowest && slowest <= longestWallTime;
      });
    return [...all.map((site) => [site]), ...(maySplit ? all.map(noSlowerThan) : [])];
  }

  private changesAt(site: string, hour: number): boolean {
    const { slots, closures, poolUses, backlog } = this.sites[site]!;
    const all = [...slots, ...closures, ...poolUses, backlog, ...this.booked.filter((it) => it.site === site)];
    return all.some((it) => it?.start === hour * HOUR || it?.end === hour * HOUR);
  }

  private options(demand: Demand, group: string[], start: number): Option[] {
    const end = start + Math.max(...group.map((site) => demand.access.get(site)!.duration)) / HOUR;
    let ways = [{ counts: [] as number[], cost: 0 }];
    for (const row of this.rows) {
      const counts = range(0, group.includes(row.site) ? row.node.processors + 1 : 1);
      const costs = counts.map((count) => this.costOn(row, count, demand, start, end));
      ways = ways
        .flatMap((way) => counts.map((count) => ({ counts: [...way.counts, count], cost: way.cost + costs[count]! })))
        .filter(({ cost }) => cost <= demand.payment);
    }
    return ways
      .filter(({ counts }) => this.isShapeOf(demand, counts))
      .map(({ counts, cost }) => ({ start, end, cost, isSplit: this.sitesOf(counts).length > 1 }));
  }

  private sitesOf(counts: number[]): string[] {
    return [...new Set(this.rows.filter((_, index) => counts[index]! > 0).map(({ site }) => site))];
  }

  private isShapeOf({ shape, access, maySplit }: Demand, counts: number[]): boolean {
    const used = counts.filter((count) => count > 0);
    const isShape =
      shape.kind === "wholeNodes"
        ? used.length === shape.nodes && this.rows.every(({ node }, at) => [0, node.processors].includes(counts[at]!))
        : sum(used) === shape.count &&
          (shape.kind === "processors" || (used.length === shape.nodes && Math.max(...used) - Math.min(...used) <= 1));
    const countAt = (site: string) => sum(counts.filter((_, index) => this.rows[index]!.site === site));
    return (
      isShape &&
      (maySplit || this.sitesOf(counts).length === 1) &&
      this.sitesOf(counts).every((site) => countAt(site) <= (access.get(site)?.mostProcessors ?? 0))
    );
  }

  private costOn({ site, node, cells }: Row, count: number, demand: Demand, start: number, end: number): number {
    if (count === 0) return 0;
    const access = demand.access.get(site);
    if (!access || access.hosts?.includes(node.name) === false) return Infinity;
    if ((end - start) * HOUR > (access.longestWallTime ?? Infinity)) return Infinity;
    const closures = this.sites[site]!.closures.filter(
      ({ name, nodes }) => nodes.includes(node.name) && !access.admittedTo.includes(name),
    );
    const costs = range(start, end).map((hour) => {
      const { prices, memory } = cells[hour]!;
      const fits =
        count <= prices.length &&
        count * access.memory <= memory &&
        !closures.some((closure) => covers(closure, hour)) &&
        Object.entries(demand.pools).every(([pool, units]) => units <= this.freeIn(site, pool, hour));
      return fits ? sum(prices.slice(0, count)) : Infinity;
    });
    return sum(costs);
  }

  private freeIn(site: string, pool: string, hour: number): number {
    const { pools, poolUses } = this.sites[site]!;
    const uses = poolUses.filter((it) => it.pool === pool && covers(it, hour)).map(({ units }) => units);
    const ours = this.booked.filter((it) => it.site === site && covers(it, hour)).map((it) => it.pools[pool] ?? 0);
    return (pools[pool] ?? 0) - sum([...uses, ...ours]);
  }
}
