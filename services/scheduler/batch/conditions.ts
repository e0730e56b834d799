import { whyNotQueued } from "../../../wsdl/model/life-cycle.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { counted, listOf } from "../../../wsdl/text/phrases.js";
import type { Ledger } from "../ledger.js";
import { mayStartEarly, type JobRecord } from "../records.js";
import { isAtItsHold, stepOf } from "../staging/steps.js";

export interface Unmet {
  readonly kind: "hold" | "dependency" | "staging" | "time" | "queue" | "slotLimit";
  readonly reason: string;
}

/** What a waiting job needs before the policy gets to see it, as things stand at one instant. */
export class Conditions {
  private readonly turnsByArray = new Map<string, ReadonlySet<string>>();

  constructor(
    private readonly ledger: Ledger,
    private readonly now: Instant,
  ) {}

  /** Those of `jobs` that wait only for room. */
  met(jobs: readonly JobRecord[]): JobRecord[] {
    const { ledger } = this;
    return jobs.filter(
      (job) => job.state === "Pending" && !ledger.isStray(job) && !ledger.inHand.has(job.key) && !this.unmet(job),
    );
  }

  unmet(job: JobRecord): Unmet | undefined {
    const own = this.unmetOnItsOwn(job);
    const { id = "", slotLimit } = this.ledger.arrayOf(job) ?? {};
    if (own || slotLimit === undefined || this.turnsIn(id, slotLimit).has(job.key)) return own;
    return { kind: "slotLimit", reason: `its array may run ${counted(slotLimit, "job")} at a time` };
  }

  private unmetOnItsOwn(job: JobRecord): Unmet | undefined {
    const { systemHold, userHold, dependencies, batch, credentials, part } = job;
    const unqueued = whyNotQueued(job, stepOf(job));
    if (unqueued) return { kind: isAtItsHold(job) ? "hold" : "staging", reason: unqueued };
    if (part && !part.committed) return { kind: "hold", reason: "its dispatcher has not committed it yet" };
    if (systemHold) return { kind: "hold", reason: "it is held by an administrator" };
    if (userHold) return { kind: "hold", reason: "it is held by its owner" };
    if (dependencies) {
      const { after, expected } = dependencies;
      const others = expected > 0 ? [`${counted(expected, "job")} still to be submitted`] : [];
      return { kind: "dependency", reason: `it depends on ${listOf([...after.map(({ on }) => on), ...others])}` };
    }
    const notBefore = (part && !mayStartEarly(job) ? part.start : batch?.notBefore) ?? this.now;
    if (notBefore > this.now) return { kind: "time", reason: `it may not start before ${formatInstant(notBefore)}` };
    const isStopped = !job.fork && this.ledger.regime.rules.queueRules(credentials.class).started === false;
    return isStopped ? { kind: "queue", reason: `queue ${credentials.class} is not started` } : undefined;
  }

  /** The keys of the first members that could run beside those that do. */
  private turnsIn(arrayId: string, slotLimit: number): ReadonlySet<string> {
    const known = this.turnsByArray.get(arrayId);
    if (known) return known;
    const members = this.ledger.jobsCalled(arrayId);
    const free = slotLimit - members.filter(({ state }) => state === "Active").length;
    const turns = new Set<string>();
    for (const job of members)
      if (turns.size < free && job.state === "Pending" && !this.unmetOnItsOwn(job)) turns.add(job.key);
    this.turnsByArray.set(arrayId, turns);
    return turns;
  }
}
