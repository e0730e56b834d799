import type { Duration, Instant, Interval } from "../../wsdl/model/time.js";
import { placeTasks, type Room } from "./placement.js";
import { Profile } from "./profile.js";
import { amountIn, type Booking, type Cluster, type Node, type Request } from "./resources.js";
import { Shortages } from "./shortages.js";

/** What a caller asks of a fit beyond room. */
export interface Constraints {
  /** Taken first, in this order. After them come the fullest, which keeps whole nodes free. */
  readonly preferred?: readonly string[];
  /** Only nodes on which nothing is booked. */
  readonly isAlone?: boolean;
  admits?(node: Node, interval: Interval): boolean;
  accepts?(booking: Booking): boolean;
  /** The first time after `time` at which `admits` or `accepts` may change its mind; Infinity if none. */
  nextChange?(time: Instant): Instant;
}

/** So many processors are idle for so long from some time on. */
export interface Window {
  readonly processors: number;
  readonly duration: Duration;
}

interface NodeUse {
  readonly node: Node;
  readonly processors: Profile;
  readonly memory: Profile;
  readonly gpus: Profile | undefined;
}

/** What follows from the cluster alone. Copies of a timeline share it. */
interface Shape {
  readonly cluster: Cluster;
  readonly positions: ReadonlyMap<string, number>;
  readonly capacity: number;
  readonly smallestNode: number;
}

const UNCONSTRAINED: Constraints = {};

/**
 * What is booked on a cluster over time. What is free is always derived from that. It takes any booking, since a job
 * that overruns is a fact; an overbooked node simply has no room.
 */
export class Timeline {
  private shortages: Shortages | undefined;

  private constructor(
    private readonly shape: Shape,
    private readonly nodes: readonly NodeUse[],
    private readonly pools: readonly (readonly [name: string, use: Profile])[],
    /** All nodes together, so that most requests that do not fit are turned down without looking at any node. */
    private readonly total: Profile,
  ) {}

  static of(cluster: Cluster, bookings: Iterable<Booking> = []): Timeline {
    const capacity = cluster.nodes.reduce((sum, { processors }) => sum + processors, 0);
    const smallestNode = cluster.nodes.reduce((least, { processors }) => Math.min(least, processors), capacity);
    const positions = new Map(cluster.nodes.map(({ name }, position) => [name, position]));
    const total = new Profile();
    // A lone node's processors are the total.
    const processors = (): Profile => (cluster.nodes.length === 1 ? total : new Profile());
    const nodes = cluster.nodes.map((node) => ({
      node,
      processors: processors(),
      memory: new Profile(),
      gpus: node.gpus ? new Profile() : undefined,
    }));
    const pools = Object.keys(cluster.pools).map((name) => [name, new Profile()] as const);
    const timeline = new Timeline({ cluster, positions, capacity, smallestNode }, nodes, pools, total);
    for (const booking of bookings) timeline.book(booking);
    return timeline;
  }

  copy(): Timeline {
    const total = this.total.copy();
    const nodes = this.nodes.map(({ node, processors, memory, gpus }) => ({
      node,
      processors: processors === this.total ? total : processors.copy(),
      memory: memory.copy(),
      gpus: gpus?.copy(),
    }));
    const pools = this.pools.map(([name, use]) => [name, use.copy()] as const);
    return new Timeline(this.shape, nodes, pools, total);
  }

  book(booking: Booking): void {
    this.change(booking, "add");
  }

  release(booking: Booking): void {
    this.shortages = undefined;
    this.change(booking, "remove");
  }

  /** Where `request` could be from `start`. */
  fit(request: Request, start: Instant, constraints = UNCONSTRAINED): Booking | undefined {
    if (this.total.exceeds(this.limitBeside(request), { start, end: start + request.duration })) return undefined;
    if (this.shortages?.start === start && this.shortages.ruleOut(request)) return undefined;
    const booking = this.place(request, start, constraints);
    if (booking) return booking;
    if (this.shortages?.start !== start) this.shortages = new Shortages(start);
    this.shortages.learnFrom(request, (duration) =>
      this.nodes.map(({ node, processors }) =>
        Math.max(0, node.processors - processors.peak({ start, end: start + duration })),
      ),
    );
    return undefined;
  }

  /** The first fit from `notBefore` on, or undefined if there never is one. */
  earliestFit(request: Request, notBefore: Instant, constraints = UNCONSTRAINED): Booking | undefined {
    const limit = this.limitBeside(request);
    for (let from = notBefore; from !== Infinity;) {
      const start = this.total.firstStretch(limit, request.duration, from);
      if (start === Infinity) break;
      const booking = this.place(request, start, constraints);
      if (booking) return booking;
      const changes = [this.total, ...this.pools.map(([, use]) => use)].map((profile) => profile.nextStep(start));
      // One job may take over from another on a different node, and leave the total as it was.
      if (constraints.isAlone) for (const { processors } of this.nodes) changes.push(processors.nextStep(start));
      from = Math.min(...changes, constraints.nextChange?.(start) ?? Infinity);
    }
    return undefined;
  }

  idleProcessors(time: Instant): number {
    return this.shape.capacity - this.total.peak({ start: time, end: time + 1 });
  }

  /** When that many processors are first idle at once, on whatever nodes; Infinity if never. */
  firstIdle(processors: number, notBefore: Instant): Instant {
    return this.total.firstStretch(this.shape.capacity - processors, 1, notBefore);
  }

  /** The largest rectangles of idle processors that begin at `start`, widest first. They overlap. */
  windows(start: Instant): Window[] {
    const idleUntil = (end: Instant): number =>
      this.roomsDuring({ start, end }, UNCONSTRAINED).reduce((sum, { processors }) => sum + processors, 0);
    const windows: Window[] = [];
    let processors = idleUntil(start + 1);
    for (let end = this.total.nextStep(start); processors > 0; end = this.total.nextStep(end)) {
      const beyond = end === Infinity ? 0 : idleUntil(end + 1);
      if (beyond < processors) windows.push({ processors, duration: end - start });
      processors = beyond;
    }
    return windows;
  }

  /** The same for each node on its own, with the memory that is free at `start`. */
  windowsByNode(start: Instant): { node: Node; memory: number; windows: Window[] }[] {
    const now = { start, end: start + 1 };
    return this.nodes.map(({ node, processors: use, memory }) => {
      const windows: Window[] = [];
      for (
        let [idle, end] = [node.processors - use.peak(now), use.nextStep(start)];
        idle > 0;
        end = use.nextStep(end)
      ) {
        const beyond = end === Infinity ? 0 : node.processors - use.peak({ start, end: end + 1 });
        if (beyond < idle) windows.push({ processors: idle, duration: end - start });
        idle = beyond;
      }
      return { node, memory: Math.max(0, node.memory - memory.peak(now)), windows };
    });
  }

  /** After this, nothing is booked. */
  end(): Instant {
    return this.pools.reduce((last, [, use]) => Math.max(last, use.lastStep()), this.total.lastStep());
  }

  /** How many processors may be in use if the request is to have any chance. */
  private limitBeside({ groups }: Request): number {
    let limit = this.shape.capacity;
    for (const { count, processors } of groups)
      limit -= count * (processors === "all" ? this.shape.smallestNode : processors);
    return limit;
  }

  private place(request: Request, start: Instant, constraints: Constraints): Booking | undefined {
    const end = start + request.duration;
    const interval = { start, end };
    for (const name in request.pools) {
      const inUse = this.pool(name)?.peak(interval) ?? 0;
      if (inUse + amountIn(request.pools, name) > amountIn(this.shape.cluster.pools, name)) return undefined;
    }
    const shares = placeTasks(request.groups, inOrderOfChoice(this.roomsDuring(interval, constraints), constraints));
    const booking = shares && { start, end, shares, pools: request.pools };
    return booking && constraints.accepts?.(booking) === false ? undefined : booking;
  }

  private roomsDuring(interval: Interval, constraints: Constraints): Room[] {
    const rooms: Room[] = [];
    for (const { node, processors, memory, gpus } of this.nodes) {
      const free = node.processors - processors.peak(interval);
      if (free < (constraints.isAlone ? node.processors : 1) || constraints.admits?.(node, interval) === false)
        continue;
      rooms.push({
        node,
        processors: free,
        memory: Math.max(0, node.memory - memory.peak(interval)),
        gpus: Math.max(0, (node.gpus ?? 0) - (gpus?.peak(interval) ?? 0)),
      });
    }
    return rooms;
  }

  private pool(name: string): Profile | undefined {
    return this.pools.find(([candidate]) => candidate === name)?.[1];
  }

  private change(booking: Booking, verb: "add" | "remove"): void {
    let processors = 0;
    for (const share of booking.shares) {
      // A booking outlives a node that goes down, or is taken out of the configuration.
      const use = this.nodes[this.shape.positions.get(share.node) ?? this.nodes.length];
      if (!use) continue;
      if (use.processors !== this.total) use.processors[verb](booking, share.processors);
      use.memory[verb](booking, share.memory);
      use.gpus?.[verb](booking, share.gpus ?? 0);
      processors += Math.min(share.processors, use.node.processors);
    }
    for (const name in booking.pools) this.pool(name)?.[verb](booking, amountIn(booking.pools, name));
    this.total[verb](booking, processors);
  }
}

function inOrderOfChoice(rooms: Room[], { preferred = [] }: Constraints): Room[] {
  if (rooms.length < 2) return rooms;
  if (preferred.length === 0) return rooms.sort((a, b) => a.processors - b.processors);
  const ranks = new Map(preferred.map((name, rank) => [name, rank]));
  const rankOf = ({ node }: Room): number => ranks.get(node.name) ?? preferred.length;
  return rooms.sort((a, b) => rankOf(a) - rankOf(b) || a.processors - b.processors);
}
