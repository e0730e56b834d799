import { ignoreUnknown, Refusal } from "../../../wsdl/model/errors.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { hasEnded } from "../../../wsdl/model/job.js";
import { hasFilesFor, STEP_FIELDS } from "../../../wsdl/model/life-cycle.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { uploadsOf } from "../../../wsdl/model/uploads.js";
import type { Next } from "../../runtime/reconciler.js";
import { hasStarted } from "../jobs/steps.js";
import type { DispatcherParts } from "../parts.js";
import type { Errand, GridJob } from "../records.js";
import { errandOrder } from "./orders.js";
import {
  afterErrand,
  errandsOf,
  hasStagedIn,
  isAtItsHold,
  passed,
  sitesOfStep,
  stepOf,
  withErrand,
  withErrands,
} from "./steps.js";

/** Has sites move a job's files. As in the delivery, the record says what is next, and each step can be repeated. */
export class Errands {
  private readonly silentSince = new Map<string, Instant>();

  constructor(private readonly parts: DispatcherParts) {}

  async step(key: string): Promise<Next> {
    const { jobs, sites, clock } = this.parts;
    const job = jobs.get(key);
    if (!job) return "rest";
    const open = job.errands?.filter(({ outcome }) => !outcome) ?? [];
    const attempts = open.map((errand) => this.advance(job, errand));
    await Promise.allSettled(attempts);
    if (jobs.get(key)?.errands !== job.errands) return "again";

    const step = stepOf(job);
    if (step === "StageIn" && hasStagedIn(job, sites)) {
      await this.save(job, (current) => passed(current, step));
      return "again";
    }
    // No transfer may write what clean-up has deleted, but a silent site is not waited for.
    const isBusy = open.some((errand) => errand.step === step || !this.silentSince.has(errand.id));
    if (step && step !== "StageIn" && !isBusy && !isAtItsHold(job)) {
      const isToBegin = hasFilesFor(job.description, step) && errandsOf(job, step).length === 0;
      const targets = isToBegin ? sitesOfStep(job, step, sites) : [];
      await this.save(job, (current) => {
        if (stepOf(current) !== step) return current;
        return targets.length > 0 ? withErrands(current, step, targets, clock.now()) : passed(current, step);
      });
      return "again";
    }
    await Promise.all(attempts);
    return "rest";
  }

  /** It throws while the site cannot say, for as long as a job waits for a silent site. */
  private async advance(job: GridJob, errand: Errand): Promise<void> {
    const { settings, clock } = this.parts;
    const { id, site, step } = errand;
    const isWanted = step === "StageIn" ? !job.ending && !hasStarted(job.placement) : step === stepOf(job);
    try {
      await (!isWanted ? this.stop(job, errand) : errand.jobKey ? this.follow(job, errand) : this.send(job, errand));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const since = this.silentSince.get(id) ?? clock.now();
      this.silentSince.set(id, since);
      // A job that waits goes elsewhere in the meantime.
      const waits = (step === "StageIn" && isWanted) || clock.now() < since + settings.lostAfter;
      if (error.kind === "unavailable" && waits) throw error;
      await this.settle(job, errand, failureOf(errand, `at ${site}, ${error.message}`));
    }
    this.silentSince.delete(id);
  }

  private async send(job: GridJob, errand: Errand): Promise<void> {
    const { sites, credentials, uploads } = this.parts;
    const order = errandOrder(job, errand);
    const holder = { owner: job.owner, description: order.description };
    const failure = credentials.failureOf(holder);
    if (failure) return this.settle(job, errand, failure);
    const site = sites.agent(errand.site);
    await credentials.provide(holder, site);
    for (const id of uploadsOf(order.description)) {
      const content = uploads.read(job.owner, id);
      await site.actFor(job.owner, (grid) => grid.putUpload(id, content));
    }
    const { jobKey } = await site.actFor(job.owner, (grid) => grid.holdPart(order));
    await this.save(job, (current) => withErrand(current, errand.id, { jobKey }));
  }

  private async follow(job: GridJob, errand: Errand): Promise<void> {
    const { site, jobKey = "" } = errand;
    const progress = await this.parts.sites.agent(site).progress(job, jobKey).catch(ignoreUnknown);
    if (!progress) return this.settle(job, errand, failureOf(errand, `${site} no longer knows of the job's files`));
    if (hasEnded(progress.state)) await this.settle(job, errand, progress.failure);
  }

  private async stop(job: GridJob, errand: Errand): Promise<void> {
    await this.parts.sites.agent(errand.site).release(job.owner, errand.id, false);
    await this.save(job, (current) => withErrand(current, errand.id, { outcome: "failed" }));
  }

  private settle(job: GridJob, errand: Errand, failure: JobFailure | undefined): Promise<void> {
    return this.save(job, (current) => afterErrand(current, errand, failure, this.parts.clock.now()));
  }

  private save({ key }: GridJob, change: (current: GridJob) => GridJob): Promise<void> {
    return this.parts.jobs.update(key, change);
  }
}

function failureOf({ step }: Errand, message: string): JobFailure {
  return { kind: "staging", attribute: STEP_FIELDS[step].element, message };
}
