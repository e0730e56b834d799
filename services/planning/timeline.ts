import type { Instant, Interval } from "../../wsdl/model/time.js";
import { placeTasks, type Room } from "./placement.js";
import { Profile } from "./profile.js";
import { amountIn, type Booking, type Cluster, type Node, type Request } from "./resources.js";

interface NodeUse {
  readonly node: Node;
  readonly processors: Profile;
  readonly memory: Profile;
}

/**
 * What is booked on a cluster over time. What is free is always derived from that. It takes any booking, since a job
 * that overruns is a fact; an overbooked node simply has no room.
 */
export class Timeline {
  private readonly nodes: ReadonlyMap<string, NodeUse>;
  private readonly pools: ReadonlyMap<string, Profile>;
  /** All nodes together, so that most requests that do not fit are turned down without looking at any node. */
  private readonly processors = new Profile();
  /** Only its steps matter: the times at which anything is taken or given back. */
  private readonly activity = new Profile();
  private readonly capacity: number;
  private readonly smallestNode: number;

  constructor(
    private readonly cluster: Cluster,
    bookings: Iterable<Booking> = [],
  ) {
    const unused = (node: Node): NodeUse => ({ node, processors: new Profile(), memory: new Profile() });
    this.nodes = new Map(cluster.nodes.map((node) => [node.name, unused(node)]));
    this.pools = new Map(Object.keys(cluster.pools).map((name) => [name, new Profile()]));
    this.capacity = cluster.nodes.reduce((sum, { processors }) => sum + processors, 0);
    this.smallestNode = cluster.nodes.reduce((least, { processors }) => Math.min(least, processors), this.capacity);
    for (const booking of bookings) this.book(booking);
  }

  book(booking: Booking): void {
    this.add(booking, 1);
  }

  release(booking: Booking): void {
    this.add(booking, -1);
  }

  /**
   * Where `request` could be from `start`. It takes the `preferred` nodes first, in their order, and then the fullest,
   * which keeps whole nodes free.
   */
  fit(request: Request, start: Instant, preferred: readonly string[] = []): Booking | undefined {
    const interval = { start, end: start + request.duration };
    if (this.processors.peak(interval) > this.capacity - this.leastProcessors(request)) return undefined;
    const poolIsShort = ([name, amount]: [string, number]): boolean =>
      (this.pools.get(name)?.peak(interval) ?? 0) + amount > amountIn(this.cluster.pools, name);
    if (Object.entries(request.pools).some(poolIsShort)) return undefined;

    const ranks = new Map(preferred.map((name, rank) => [name, rank]));
    const rankOf = ({ node }: Room): number => ranks.get(node.name) ?? preferred.length;
    const rooms = this.roomsDuring(interval).sort((a, b) => rankOf(a) - rankOf(b) || a.processors - b.processors);
    const shares = placeTasks(request.groups, rooms);
    return shares && { ...interval, shares, pools: request.pools };
  }

  /** The first fit from `notBefore` on, or undefined if there never is one. */
  earliestFit(request: Request, notBefore: Instant, preferred?: readonly string[]): Booking | undefined {
    const limit = this.capacity - this.leastProcessors(request);
    for (let from = notBefore; from !== Infinity;) {
      const start = this.processors.firstStretch(limit, request.duration, from);
      if (start === Infinity) break;
      const booking = this.fit(request, start, preferred);
      if (booking) return booking;
      from = this.activity.nextStep(start);
    }
    return undefined;
  }

  hasIdleProcessors(time: Instant): boolean {
    return this.processors.peak({ start: time, end: time + 1 }) < this.capacity;
  }

  private leastProcessors({ groups }: Request): number {
    const each = (processors: number | "all"): number => (processors === "all" ? this.smallestNode : processors);
    return groups.reduce((sum, { count, processors }) => sum + count * each(processors), 0);
  }

  private roomsDuring(interval: Interval): Room[] {
    const rooms: Room[] = [];
    for (const { node, processors, memory } of this.nodes.values()) {
      const free = node.processors - processors.peak(interval);
      if (free > 0) rooms.push({ node, processors: free, memory: Math.max(0, node.memory - memory.peak(interval)) });
    }
    return rooms;
  }

  private add(booking: Booking, sign: 1 | -1): void {
    let processors = 0;
    for (const share of booking.shares) {
      // A booking outlives a node that is taken out of the configuration.
      const use = this.nodes.get(share.node);
      if (!use) continue;
      use.processors.add(booking, sign * share.processors);
      use.memory.add(booking, sign * share.memory);
      processors += Math.min(share.processors, use.node.processors);
    }
    for (const [name, amount] of Object.entries(booking.pools)) this.pools.get(name)?.add(booking, sign * amount);
    this.processors.add(booking, sign * processors);
    this.activity.add(booking, sign);
  }
}
