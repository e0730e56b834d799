import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../../../wsdl/model/errors.js";
import type { Duration } from "../../../wsdl/model/time.js";
import {
  currentBoot,
  environmentOf,
  isRunning,
  runningSince,
  statusOf,
  type ProcessIdentity,
  type ProcessStatus,
  type Ticks,
} from "./procfs.js";

/** In the environment of each of a job's processes, so that one which leaves its session and parent is still found. */
export const TAG_VARIABLE = "GRIDSLOT_PROCESS_TAG";

/** A job's supervisor. It leads the job's session and first process group, so its pid is their id too. */
export interface TreeRoot extends ProcessIdentity {
  readonly boot: string;
  readonly tag: string;
}

const SECOND_LOOKS: readonly Duration[] = [1, 4, 16, 64];
const FIRST_PAUSE: Duration = 2;
const LONGEST_PAUSE: Duration = 200;
const MAX_KILL_ROUNDS = 10;

/** The processes of one job, other than its supervisor. */
export class ProcessTree {
  /** Start times by pid. Once found, a process stays the job's, even if the parent that gave it away exits. */
  readonly #known: Map<number, Ticks>;

  /**
   * @param sessionOursUntil The last moment at which the session is known to have been the job's. Once a session is
   *   empty, its id can pass to a stranger.
   * @param signalled Processes that an earlier signal reached.
   */
  constructor(
    private readonly root: TreeRoot,
    private readonly sessionOursUntil: Ticks,
    private readonly signalled: readonly ProcessIdentity[],
  ) {
    this.#known = new Map([root, ...signalled].map(({ pid, startedAt }) => [pid, startedAt]));
  }

  /** Sends the signal to every process. `beforeSending` is told which were found. */
  async signal(signal: "SIGTERM" | "SIGKILL", beforeSending: (members: ProcessIdentity[]) => void): Promise<void> {
    const members = await this.#members();
    beforeSending(members);
    if (signal === "SIGTERM") this.#terminate(members);
    else await this.#kill(members);
    // The job may have stopped its own group, and with it the supervisor that has to record its end.
    if (isRootRunning(this.root)) send(this.root.pid, "SIGCONT");
  }

  /** Spares the runner, the supervisor's only child, which has to report the job's end. */
  async deliver(signal: NodeJS.Signals): Promise<boolean> {
    const own = (await this.#members()).filter(({ parent }) => parent !== this.root.pid);
    for (const { pid } of own) send(pid, signal);
    return own.length > 0;
  }

  /** Ends whatever is left: TERM, and KILL after `grace`. Resolves once nothing is. */
  async end(grace: Duration, closing: AbortSignal): Promise<void> {
    let members = await this.#members();
    // After a cancellation, what is left is cleaning up, and a second TERM would cut that short.
    if (this.signalled.length === 0) for (const { pid } of members) terminate(pid);

    const deadline = performance.now() + grace;
    for (let pause = FIRST_PAUSE; members.length > 0; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      if (performance.now() >= deadline) await this.#kill(members);
      await sleep(pause, undefined, { signal: closing });
      members = await this.#members();
    }
  }

  /** A signal to a group also reaches a child that is being forked. The supervisor is in the group, and survives it. */
  #terminate(members: readonly ProcessStatus[]): void {
    const isInGroup = ({ group }: ProcessStatus): boolean => group === this.root.pid;
    if (members.some(isInGroup)) terminate(-this.root.pid);
    for (const member of members) if (!isInGroup(member)) terminate(member.pid);
  }

  /** Goes round again for children that were forked meanwhile. */
  async #kill(members: readonly ProcessStatus[]): Promise<void> {
    const killed = new Set<number>();
    for (let round = 0, fresh = members; fresh.length > 0 && round < MAX_KILL_ROUNDS; round++) {
      for (const member of fresh) {
        if (isRunning(member)) send(member.pid, "SIGKILL");
        killed.add(member.pid);
      }
      fresh = (await this.#members()).filter(({ pid }) => !killed.has(pid));
    }
  }

  async #members(): Promise<ProcessStatus[]> {
    if (this.root.boot !== currentBoot()) return [];
    for (let look = 0; ; look++) {
      // Kernel threads have session 0.
      const candidates = runningSince(this.root).filter(({ session }) => session !== 0);
      this.#learnRelatives(candidates);
      const isSettled = await this.#learnTagged(this.#orphans(candidates));
      this.#learnRelatives(candidates);

      const pause = SECOND_LOOKS[look];
      if (isSettled || pause === undefined) {
        return candidates.filter((one) => this.#isKnown(one) && one.pid !== this.root.pid);
      }
      await sleep(pause);
    }
  }

  /** Adds the children of known processes, and the members of sessions that are the job's. */
  #learnRelatives(candidates: readonly ProcessStatus[]): void {
    const holder = statusOf(this.root.pid);
    const isSessionReused = holder !== undefined && holder.startedAt !== this.root.startedAt;
    const isInSession = (one: ProcessStatus): boolean => !isSessionReused && one.session === this.root.pid;

    const parents = new Set<number>();
    const sessions = new Set<number>();
    const belongs = (one: ProcessStatus): boolean =>
      this.#isKnown(one) ||
      parents.has(one.parent) ||
      sessions.has(one.session) ||
      (isInSession(one) && one.startedAt <= this.sessionOursUntil);

    for (let before = -1; parents.size > before;) {
      before = parents.size;
      for (const one of candidates) {
        if (!belongs(one)) continue;
        this.#known.set(one.pid, one.startedAt);
        parents.add(one.pid);
        if (one.session === one.pid || isInSession(one)) sessions.add(one.session);
      }
    }
  }

  /** Unknown processes whose parent cannot speak for them. Our own children are not orphans, unless we are init. */
  #orphans(candidates: readonly ProcessStatus[]): ProcessStatus[] {
    const parents = new Set(candidates.map(({ pid }) => pid));
    if (process.pid !== 1) parents.add(process.pid);
    return candidates.filter((one) => !this.#isKnown(one) && !parents.has(one.parent));
  }

  /** False if one of them was caught in the middle of becoming a daemon, so that another look may find more. */
  async #learnTagged(orphans: readonly ProcessStatus[]): Promise<boolean> {
    let isSettled = true;
    for (const orphan of orphans) {
      const environment = await environmentOf(orphan);
      if (environment === "hidden") continue;
      if (environment.length === 0) isSettled = false;
      if (environment.includes(`${TAG_VARIABLE}=${this.root.tag}`)) this.#known.set(orphan.pid, orphan.startedAt);
    }
    return isSettled;
  }

  #isKnown({ pid, startedAt }: ProcessIdentity): boolean {
    return this.#known.get(pid) === startedAt;
  }
}

export function isRootRunning(root: TreeRoot): boolean {
  return root.boot === currentBoot() && isRunning(root);
}

/** A stopped process acts on TERM only once it continues. */
function terminate(target: number): void {
  send(target, "SIGTERM");
  send(target, "SIGCONT");
}

/** The target may have just exited, or have become another user's through sudo; then we can only wait for it. */
function send(target: number, signal: NodeJS.Signals): void {
  try {
    process.kill(target, signal);
  } catch (error) {
    if (codeOf(error) !== "ESRCH" && codeOf(error) !== "EPERM") throw error;
  }
}
