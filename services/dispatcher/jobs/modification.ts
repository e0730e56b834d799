import { definedOnly } from "../../../wsdl/model/defined-only.js";
import { asRefusal, ignoreUnknown, Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { refuseReshaping } from "../../../wsdl/model/job-shape.js";
import type { JobChanges } from "../../../wsdl/model/job.js";
import type { Reconciler } from "../../runtime/reconciler.js";
import { KeyedQueues } from "../../runtime/serial-queue.js";
import type { DispatcherParts } from "../parts.js";
import type { GridJob } from "../records.js";
import { attributed } from "../sites/survey.js";
import { admit } from "./admission.js";
import { Monitor } from "./monitor.js";
import { gramStateOf } from "./status.js";
import { isPlaced, withdrawn, without, type PlacedJob } from "./steps.js";

/** Changes a waiting job, and takes back from its sites what was booked for it as it was. */
export class Modification {
  private readonly turns = new KeyedQueues();

  constructor(
    private readonly parts: DispatcherParts,
    private readonly delivery: Reconciler,
  ) {}

  apply(key: string, changes: JobChanges): Promise<void> {
    return this.turns.run(key, () => this.change(this.waiting(key), changes));
  }

  /** A job keeps what is committed for it only if all that changes is that it pays more. */
  private async change(before: GridJob, changes: JobChanges): Promise<void> {
    const { jobs, budgets, access, pace } = this.parts;
    const { key } = before;
    const description = changed(before.description, changes);
    const [{ payment = 0 }, { payment: oldPayment = 0 }] = [description, before.description];
    const isNewRequest =
      JSON.stringify({ ...description, payment: 0 }) !== JSON.stringify({ ...before.description, payment: 0 });
    // In a reservation a payment buys no booking.
    const isOutdated = isNewRequest || (payment < oldPayment && description.reservationId === undefined);
    const refuseIfCharged = ({ id, chargedAt }: GridJob): void => {
      if (chargedAt !== undefined && payment !== oldPayment)
        throw new Refusal("invalid", `job ${id} has run once, and its payment has been charged`);
    };
    refuseIfCharged(before);
    budgets.check(before, payment);
    // The delivery goes on while the sites are asked, since it may have to stop a start.
    const { survey, unvetted } = isNewRequest ? await admit(before.owner, { ...before, description }, this.parts) : {};
    if (isOutdated) await this.checkInTouch(this.waiting(key));

    await this.delivery.exclusively(key, async () => {
      const job = this.waiting(key);
      refuseIfCharged(job);
      if (isPlaced(job) && isOutdated) await this.takeBack(job);
      await budgets.hold(job, payment, (keys) =>
        jobs.update(key, (current) => ({
          // Whatever the cycle has placed since is for the old description, and has not been sent.
          ...without(isOutdated ? without(current, "placement") : current, "successor"),
          description,
          budgets: current.chargedAt === undefined ? keys : current.budgets,
          unvetted: isNewRequest ? unvetted : current.unvetted,
        })),
      );
      if (survey) access.remember(key, survey);
      pace.forget(key);
    });
  }

  /** A release cannot be undone, so none is sent unless all of the job's sites answer. */
  private async checkInTouch(job: GridJob): Promise<void> {
    const { id, placement } = job;
    if (placement?.phase !== "committed" || placement.kind === "plain" || placement.withdrawal) return;
    await Promise.all(
      placement.parts.map(async ({ site, jobKey = "" }) => {
        try {
          await this.parts.sites.named(site).progress(job, jobKey).catch(ignoreUnknown);
        } catch (error) {
          const cause = attributed({ site: { name: site }, refusal: asRefusal(error) });
          throw new Refusal("unavailable", `job ${id} is as it was: ${cause}`);
        }
      }),
    );
  }

  private async takeBack(job: PlacedJob): Promise<void> {
    const { jobs, pace, clock } = this.parts;
    const { kind, phase, parts, start } = job.placement;
    if (kind === "plain" && phase !== "holding")
      throw new Refusal(
        "invalid",
        `job ${job.id} is in the queue of a site that has no agent; cancel it, and submit anew`,
      );
    if (parts.length > 1 && phase !== "holding" && start - clock.now() < pace.deliveryTime(clock.now())) {
      throw new Refusal("invalid", `job ${job.id} is about to start`);
    }
    const {
      withdrawal = {
        outcome: "waits",
        failure: { kind: "cancelled", message: "its owner has changed it" },
        unlessStarted: true,
      },
    } = job.placement;
    await jobs.update(job.key, (current) => withdrawn(without(current, "successor"), withdrawal));
    await new Monitor(this.parts).withdraw({ ...job, placement: { ...job.placement, withdrawal } }, withdrawal);
    if (this.waiting(job.key).placement?.withdrawal) {
      throw new Refusal(
        "unavailable",
        `job ${job.id} is not changed, but its booking is given up, and it is planned again once each site has confirmed that; change it then`,
      );
    }
  }

  private waiting(key: string): GridJob {
    const job = this.parts.jobs.get(key);
    if (!job) throw new Refusal("unknown", `no job has the key ${key}`);
    if (job.awaitsOthers)
      throw new Refusal("invalid", `job ${job.id} is booked with its multi-job, and cannot be changed`);
    const state = job.cancelled ? "cancelled" : gramStateOf(job);
    if (state === "Pending" || state === "StageIn") return job;
    throw new Refusal("invalid", `job ${job.id} is ${state}; only a waiting job can be changed`);
  }
}

/** An empty filter or list of properties is none. */
function changed(description: JobDescription, changes: JobChanges): JobDescription {
  refuseReshaping(description, changes);
  const merged = {
    ...description,
    ...(changes.maxMemory !== undefined && { minMemory: undefined }),
    ...definedOnly(changes),
  };
  return definedOnly({
    ...merged,
    filter: merged.filter || undefined,
    nodeProperties: merged.nodeProperties?.length ? merged.nodeProperties : undefined,
  });
}
