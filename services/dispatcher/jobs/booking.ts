import { asRefusal, mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { DispatcherParts } from "../parts.js";
import type { Next } from "../../runtime/reconciler.js";
import type { GridJob, Part, Placement } from "../records.js";
import { renamedIn } from "../reservations/progress.js";
import { answeredBy, NotSent } from "../sites/calls.js";
import { attributed } from "../sites/survey.js";
import { orderFor } from "./orders.js";
import { ended, isPlaced, refusedBy, withdrawn, without, withPlacement, type PlacedJob } from "./steps.js";
import { lastRelease } from "./verdict.js";

interface Held {
  readonly parts: readonly Part[];
  /** By the sites' own forecasts, which may be newer than the plan's. */
  readonly cost: number;
  readonly refusal?: Refusal;
}

/** The two phases: hold at every site, record the decision, and commit at every site. */
export class Booking {
  constructor(private readonly parts: DispatcherParts) {}

  async hold(job: PlacedJob): Promise<Next> {
    const { parts, cost, refusal } = await this.holdAll(job, job.placement);
    if (refusal) {
      const isFinal = job.placement.kind === "reserved" && !mayPass(refusal);
      await this.save(job, (current, now) => {
        const dropped = without(withPlacement(current, { parts }, now), "placement", refusedBy(refusal.message));
        return isFinal ? ended(dropped, { kind: "refused", message: refusal.message }, now) : dropped;
      });
      return "again";
    }
    await this.save(job, (current, now) =>
      withPlacement(current, { parts, cost, phase: current.cancelled ? "holding" : "decided" }, now),
    );
    const decided = this.parts.jobs.get(job.key);
    return decided && isPlaced(decided) && !decided.cancelled ? this.commit(decided, true) : "again";
  }

  /** What the job has is given up only once the earlier placement is held everywhere. */
  async holdSuccessor(job: PlacedJob, successor: Placement): Promise<Next> {
    const { parts, cost, refusal } = await this.holdAll(job, successor);
    await this.save(job, (current) => {
      const held = { ...current, successor: { ...successor, parts, cost } };
      const failure = { kind: "cancelled", message: "an earlier start was found" } as const;
      return refusal ? without(held, "successor") : withdrawn(held, { outcome: "waits", failure, unlessStarted: true });
    });
    return "again";
  }

  /** `isFirstTry` says that no earlier request, perhaps from before a restart, can have reached a site. */
  async commit(job: PlacedJob, isFirstTry: boolean): Promise<Next> {
    const { sites, clock, pace } = this.parts;
    const { placement, owner } = job;
    const deadline = this.deadlineOf(placement);
    // So late, some parts could start and others not. All that is left is to find out whether each was committed before.
    const onlyAsk = clock.now() >= deadline;
    const replies = await Promise.all(
      placement.parts.map(async (part) => {
        const committing = async (): Promise<void> =>
          sites.agent(part.site).actFor(owner, (grid) => grid.commitPart(part.id, onlyAsk));
        const refusal = await answeredBy(onlyAsk ? Infinity : deadline, clock, committing()).then(
          () => undefined,
          asRefusal,
        );
        const isCertain = refusal && (refusal instanceof NotSent ? isFirstTry : !onlyAsk && refusal.kind === "invalid");
        return { part: isCertain ? { ...part, uncommitted: true as const } : part, refusal };
      }),
    );
    const [parts, failed] = [replies.map(({ part }) => part), replies.find(({ refusal }) => refusal)];
    if (!failed?.refusal) {
      pace.forget(job.key);
      await this.save(job, (current, now) => ({
        ...withPlacement(current, { phase: "committed" }, now),
        setback: undefined,
      }));
      return "again";
    }

    const { part, refusal } = failed;
    // A lone part harms nobody by starting, so its site is simply asked until it says which it is.
    if (parts.length === 1 && !part.uncommitted && mayPass(refusal) && clock.now() < placement.end) throw refusal;
    pace.noteRefusal(job.key, part.site, clock.now());
    const told = renamedIn(refusal, part.reservationId, job.description.reservationId);
    const failure = { kind: "refused", message: attributed({ site: { name: part.site }, refusal: told }) } as const;
    await this.save(job, (current, now) =>
      withPlacement(current, { parts, withdrawal: { outcome: "waits", failure } }, now),
    );
    return "again";
  }

  private async holdAll(job: GridJob, placement: Placement): Promise<Held> {
    const { sites, access, credentials, pace, clock } = this.parts;
    const replies = await Promise.all(
      placement.parts.map(async (part): Promise<Held> => {
        try {
          const order = orderFor(job, placement, part);
          const site = sites.agent(part.site);
          await credentials.provide({ ...job, description: order.description }, site);
          const { jobKey, reservationKey, cost } = await site.hold(job.owner, order);
          return { parts: [{ ...part, jobKey, reservationKey }], cost };
        } catch (error) {
          const refusal = renamedIn(asRefusal(error), part.reservationId, job.description.reservationId);
          pace.noteRefusal(job.key, part.site, clock.now());
          if (!mayPass(refusal)) {
            access.doubt(part.site, job.key);
            await credentials.doubt(job, part.site);
          }
          return {
            parts: [part],
            cost: 0,
            refusal: new Refusal(refusal.kind, attributed({ site: { name: part.site }, refusal })),
          };
        }
      }),
    );
    const parts = replies.flatMap((reply) => reply.parts);
    // Some time must be left for the commits.
    const isLate = clock.now() >= this.deadlineOf(placement) - pace.deliveryTime(clock.now()) / 8;
    if (isLate) pace.noteLate(clock.now());
    const refusal = isLate
      ? new Refusal("unavailable", "its parts could not all be held in time for their start")
      : replies.find((reply) => reply.refusal)?.refusal;
    // The job is planned again at once, and must not find its own holds in its way.
    if (refusal)
      await Promise.allSettled(
        parts.flatMap(({ site, id, jobKey }) => (jobKey ? sites.agent(site).release(job.owner, id, false) : [])),
      );
    return { parts, cost: replies.reduce((sum, { cost }) => sum + cost, 0), refusal };
  }

  /** Of several parts, all must be committed early enough that the others can be released if one is not. */
  private deadlineOf(placement: Placement): Instant {
    return placement.parts.length > 1 ? lastRelease(placement, this.parts.settings) : Infinity;
  }

  private save({ key }: GridJob, change: (current: GridJob, now: Instant) => GridJob): Promise<void> {
    return this.parts.jobs.update(key, (current) => change(current, this.parts.clock.now()));
  }
}
