import { SECOND, type Instant, type Interval } from "../../../wsdl/model/time.js";
import { CREDENTIAL_KINDS, type CredentialKind, type Credentials } from "./credentials.js";
import type { Standing } from "./rules.js";
import type { FairshareSettings } from "./settings.js";

/** A credential's percentage of all that was delivered, with older windows counting for less. */
export type Shares = (kind: CredentialKind, name: string) => number;

/** Processor-seconds in one window. This is stored. */
export interface UsageWindow {
  readonly start: Instant;
  total: number;
  /** By kind and name, such as `user user1`. */
  readonly byCredential: Record<string, number>;
}

/** Who has used what, in windows of time. It needs no job once that has been charged. */
export class Usage {
  constructor(
    /** Oldest first. */
    public windows: UsageWindow[] = [],
  ) {}

  /** `processors` for the whole of `interval`, each part in its own window. */
  charge(credentials: Credentials, processors: number, { start, end }: Interval, settings: FairshareSettings): void {
    const { interval, depth } = settings;
    for (let from = Math.max(start, end - (depth + 1) * interval); from < end;) {
      const window = this.windowAt(from, settings);
      const until = Math.min(end, startOfWindow(from, settings) + interval);
      const amount = (processors * (until - from)) / SECOND;
      window.total += amount;
      for (const kind of CREDENTIAL_KINDS) {
        const name = credentials[kind];
        if (name !== undefined) window.byCredential[`${kind} ${name}`] = usedIn(window, kind, name) + amount;
      }
      from = until;
    }
  }

  sharesAt(now: Instant, settings: FairshareSettings): Shares {
    const weighted = this.windows.map((window) => {
      const age = Math.max(0, ageOf(window, now, settings));
      return { window, weight: age < settings.depth ? settings.decay ** age : 0 };
    });
    const total = weighted.reduce((sum, { window, weight }) => sum + weight * window.total, 0);
    const known = new Map<string, number>();
    return (kind, name) => {
      const key = `${kind} ${name}`;
      const used = known.get(key) ?? weighted.reduce((sum, it) => sum + it.weight * usedIn(it.window, kind, name), 0);
      known.set(key, used);
      return total === 0 ? 0 : (100 * used) / total;
    };
  }

  /** The windows that count at `now`, the current one first. Where nothing ran, they are empty. */
  recent(now: Instant, settings: FairshareSettings): UsageWindow[] {
    return Array.from({ length: settings.depth }, (_, age) => {
      const sum: UsageWindow = {
        start: startOfWindow(now, settings) - age * settings.interval,
        total: 0,
        byCredential: {},
      };
      for (const { total, byCredential } of this.windows.filter(
        (it) => Math.max(0, ageOf(it, now, settings)) === age,
      )) {
        sum.total += total;
        for (const [key, used] of Object.entries(byCredential))
          sum.byCredential[key] = (sum.byCredential[key] ?? 0) + used;
      }
      return sum;
    });
  }

  private windowAt(time: Instant, settings: FairshareSettings): UsageWindow {
    const start = startOfWindow(time, settings);
    const existing = this.windows.findLast((window) => window.start === start);
    if (existing) return existing;
    const window = { start, total: 0, byCredential: {} };
    const kept = this.windows.filter((older) => ageOf(older, time, settings) < settings.depth);
    this.windows = [...kept, window].sort((a, b) => a.start - b.start);
    return window;
  }
}

export const NO_USAGE: Shares = () => 0;

const usedIn = (window: UsageWindow, kind: CredentialKind, name: string): number =>
  window.byCredential[`${kind} ${name}`] ?? 0;

export const startOfWindow = (time: Instant, { interval }: FairshareSettings): Instant =>
  Math.floor(time / interval) * interval;

/** By its start, so that windows from before a change of the interval still find their place. */
const ageOf = ({ start }: UsageWindow, now: Instant, settings: FairshareSettings): number =>
  (startOfWindow(now, settings) - startOfWindow(start, settings)) / settings.interval;

type Target = Standing["targets"][number];

/** In points of percentage: above 0 for a credential that should get more. */
export function deviation({ kind, percent, of, name }: Target, shares: Shares): number {
  const short = percent - shares(of, name);
  return { target: short, floor: Math.max(0, short), ceiling: Math.min(0, short), cap: 0 }[kind];
}

/** Why jobs of this standing may not run now, if a cap says so. */
export function whyCapped({ targets }: Standing, shares: Shares): string | undefined {
  const cap = targets.find(({ kind, percent, of, name }) => kind === "cap" && shares(of, name) > percent);
  if (!cap) return undefined;
  const share = shares(cap.of, cap.name).toFixed(1);
  return `${cap.of} ${cap.name} has had ${share}% of recent usage, which is over its cap of ${cap.percent}%`;
}
