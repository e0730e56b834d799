import type { Duration, Instant, Interval } from "../../../wsdl/model/time.js";
import { sizeOf, type Booking, type Cluster, type Node, type Request, type Size } from "../../planning/resources.js";
import { Timeline, type Constraints, type Window } from "../../planning/timeline.js";
import { admits, type Credentials } from "./credentials.js";
import { FULL_CYCLE, nextFenceChange, standsDuring, type Fence } from "./fences.js";
import type { Limit, Rules } from "./rules.js";
import { Throttle, type Level } from "./throttle.js";

/** A job or a reservation that looks for room. */
export interface Claimant {
  readonly request: Request;
  /** Without them it is bound by no limit, queue or fence. */
  readonly credentials?: Credentials;
  readonly wallTime: Duration;
  /** The administrative reservation that it named, and must stay inside. */
  readonly inside?: Fence;
  /** The only nodes that it wants. */
  readonly hosts?: readonly string[];
  /** It takes only nodes on which nothing else is booked. */
  readonly isAlone?: boolean;
}

/** A running job or a reservation. */
export interface Commitment {
  readonly booking: Booking;
  readonly credentials?: Credentials;
  /** The dispatcher's part that it is for. */
  readonly part?: { readonly id: string };
}

/** A timeline with the site's rules: whatever fits here is within limits, on its queue's nodes, and past no fence. */
export class Plan {
  private constructor(
    readonly cluster: Cluster,
    readonly rules: Rules,
    readonly fences: readonly Fence[],
    private readonly timeline: Timeline,
    private readonly throttle: Throttle,
  ) {}

  static of(
    cluster: Cluster,
    rules: Rules,
    fences: readonly Fence[] = [],
    commitments: Iterable<Commitment> = [],
  ): Plan {
    const plan = new Plan(cluster, rules, fences, Timeline.of(cluster), new Throttle());
    for (const { booking, credentials } of commitments) plan.book(booking, credentials);
    return plan;
  }

  copy(): Plan {
    return new Plan(this.cluster, this.rules, this.fences, this.timeline.copy(), this.throttle.copy());
  }

  book(booking: Booking, credentials: Credentials | undefined): void {
    this.timeline.book(booking);
    const limits = this.limitsOn(credentials);
    if (limits.length > 0) this.throttle.change("add", limits, booking, sizeOf(booking));
  }

  release(booking: Booking, credentials: Credentials | undefined): void {
    this.timeline.release(booking);
    const limits = this.limitsOn(credentials);
    if (limits.length > 0) this.throttle.change("remove", limits, booking, sizeOf(booking));
  }

  fit(claimant: Claimant, start: Instant, level: Level = "hard", preferred?: readonly string[]): Booking | undefined {
    return this.timeline.fit(claimant.request, start, this.constraintsOn(claimant, level, start, preferred));
  }

  earliestFit(
    claimant: Claimant,
    from: Instant,
    level: Level = "hard",
    preferred?: readonly string[],
  ): Booking | undefined {
    return this.timeline.earliestFit(claimant.request, from, this.constraintsOn(claimant, level, from, preferred));
  }

  /** The limit that one more job of this size would pass at that instant. */
  limitInTheWay(credentials: Credentials | undefined, size: Size, time: Instant, level: Level): Limit | undefined {
    const limits = this.limitsOn(credentials);
    return limits.length === 0
      ? undefined
      : this.throttle.exceeded(limits, level, { start: time, end: time + 1 }, size);
  }

  idleProcessors(time: Instant): number {
    return this.timeline.idleProcessors(time);
  }

  firstIdle(processors: number, notBefore: Instant): Instant {
    return this.timeline.firstIdle(processors, notBefore);
  }

  windows(start: Instant): Window[] {
    return this.timeline.windows(start);
  }

  /** What is idle from `start` on each node that these credentials may use, up to the next fence. Limits do not count. */
  windowsByNode(credentials: Credentials, start: Instant): { node: Node; memory: number; windows: Window[] }[] {
    const { mayUse = () => true } = this.rules.standingOf(credentials);
    const against = this.fences.filter(({ access }) => !admits(access, credentials, Infinity));
    const openFor = (fence: Fence): Duration =>
      Math.max((fence.occurrenceAfter(start)?.start ?? Infinity) - start, fence.access.maxWallTime ?? 0);
    return this.timeline.windowsByNode(start).flatMap(({ node, memory, windows }) => {
      const longest = Math.min(...against.filter(({ nodes }) => nodes.has(node.name)).map(openFor));
      const open = windows.filter((_, index) => (windows[index - 1]?.duration ?? 0) < longest);
      const cut = open.map(({ processors, duration }) => ({ processors, duration: Math.min(duration, longest) }));
      return mayUse(node) && cut.length > 0 ? { node, memory, windows: cut } : [];
    });
  }

  /** The fences that keep the claimant off their nodes. */
  fencesAgainst({ credentials, wallTime, inside }: Claimant): Fence[] {
    if (!credentials) return [];
    return this.fences.filter(({ name, access }) => name !== inside?.name && !admits(access, credentials, wallTime));
  }

  private limitsOn(credentials: Credentials | undefined): readonly Limit[] {
    return credentials ? this.rules.standingOf(credentials).limits : [];
  }

  private constraintsOn(
    claimant: Claimant,
    level: Level,
    from: Instant,
    preferred?: readonly string[],
  ): Constraints | undefined {
    const { credentials, inside, hosts, isAlone } = claimant;
    const standing = credentials && this.rules.standingOf(credentials);
    const limits = standing?.limits ?? [];
    if (limits.length + this.fences.length === 0 && !(standing?.mayUse ?? inside ?? hosts ?? preferred ?? isAlone))
      return undefined;

    const against = this.fencesAgainst(claimant);
    const wanted = hosts && new Set(hosts);
    const changing = inside ? [...against, inside] : against;
    const lastEvent = changing.reduce(
      (last, { once }) => Math.max(last, once?.end ?? last),
      Math.max(from, this.timeline.end()),
    );
    const isInside = ({ name }: Node, { start, end }: Interval): boolean =>
      !inside?.once || (inside.nodes.has(name) && inside.once.start <= start && end <= inside.once.end);
    return {
      preferred,
      isAlone,
      admits: (node, interval) =>
        (standing?.mayUse?.(node) ?? true) &&
        (wanted?.has(node.name) ?? true) &&
        isInside(node, interval) &&
        !against.some((fence) => fence.nodes.has(node.name) && standsDuring(fence, interval)),
      accepts: (booking) => !this.throttle.exceeded(limits, level, booking, sizeOf(booking)),
      nextChange: (time) =>
        Math.min(
          this.throttle.nextChange(limits, time),
          // What fits no gap in a whole cycle of the timetable never will.
          time < lastEvent + FULL_CYCLE ? nextFenceChange(changing, time) : Infinity,
        ),
    };
  }
}
