import { asRefusal, mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import type { DispatcherParts } from "../parts.js";
import type { Next } from "../../runtime/reconciler.js";
import type { Part, Setback } from "../records.js";
import { NotSent } from "../sites/calls.js";
import { PlainLink } from "../sites/plain-link.js";
import { describedAt, newPartId } from "./orders.js";
import { refusedBy, withdrawn, without, withPlacement, type PlacedJob } from "./steps.js";
import { lossAt } from "./verdict.js";

const MOST_FAILED_TRIALS = 3;

/** Any other job would meet the same. */
const isSitesFault = (refusal: Refusal): boolean => mayPass(refusal) || refusal.kind === "unauthenticated";

/** A plain site promises nothing. If it runs an empty job of the same size at once, it may well do so with the real one. */
export class Trial {
  constructor(private readonly parts: DispatcherParts) {}

  async run(job: PlacedJob, part: Part): Promise<Next> {
    const { sites, jobs, pace, clock } = this.parts;
    const { start } = job.placement;
    try {
      const site = sites.plain(part.site);
      const [gram, { terms }] = [site.gramFor(job), site];
      const deadline = start + terms.trialTimeout;
      if (part.jobKey === undefined) {
        const { count, queue, project, minMemory, maxMemory } = job.description;
        const description = { executable: "/bin/true", count, queue, project, minMemory, maxMemory, wallTime: MINUTE };
        // If the reply is lost, it removes itself.
        const jobKey = await gram.submit({
          description,
          submissionId: part.id,
          terminationTime: Math.max(deadline, clock.now()) + 10 * MINUTE,
        });
        await jobs.update(job.key, (current) => withPlacement(current, { parts: [{ ...part, jobKey }] }, clock.now()));
        return "again";
      }

      const { state, exitCode = 0, failure } = await gram.progress(part.jobKey);
      if (state === "Failed" || exitCode !== 0)
        throw new Refusal("invalid", failure?.message ?? `it exited with code ${exitCode}`);
      if (state === "Done") {
        const real = {
          ...job.placement,
          phase: "decided" as const,
          parts: [{ ...part, id: newPartId(), jobKey: undefined }],
        };
        await jobs.update(job.key, (current) =>
          current.cancelled ? current : { ...without(current, "placement"), placement: real },
        );
        return "again";
      }
      if (clock.now() < deadline)
        return Math.min(deadline, clock.now() + Math.max(SECOND / 10, (clock.now() - start) / 10));
      pace.noteTrial(job.key, part.site, "timedOut", clock.now());
      return await this.restSite(job, part, {
        state: "Timeout_Expired",
        reason: `the trial run at ${part.site} did not end within ${formatDuration(terms.trialTimeout)}`,
      });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const link = sites.find(part.site);
      const advice = link instanceof PlainLink ? link.adviceOn(job, error) : "";
      const setback = {
        state: "Trial_Failed",
        reason: `the trial run at ${part.site} failed: ${error.message}${advice}`,
      } as const;
      if (isSitesFault(error)) return this.restSite(job, part, setback);
      const isFinal =
        part.jobKey === undefined || pace.noteTrial(job.key, part.site, "failed", clock.now()) >= MOST_FAILED_TRIALS;
      return isFinal ? this.ruleOut(job, part, setback) : this.giveUp(job, setback);
    }
  }

  /** Its `JobID` makes this safe to repeat, and only an answer can say whether the site has the job. */
  async submit(job: PlacedJob, part: Part): Promise<Next> {
    const { sites, jobs, clock } = this.parts;
    const description: JobDescription = {
      ...describedAt(job.description, part),
      filter: undefined,
      earlyStart: undefined,
      stagingCredentialEndpoint: undefined,
    };
    try {
      const gram = sites.plain(part.site).gramFor(job);
      const jobCredentialEndpoint = description.jobCredentialEndpoint && (await gram.delegate());
      const jobKey = await gram.submit({
        description: { ...description, jobCredentialEndpoint },
        submissionId: part.id,
      });
      await jobs.update(job.key, (current) =>
        withPlacement(current, { phase: "committed", parts: [{ ...part, jobKey }] }, clock.now()),
      );
      return "again";
    } catch (error) {
      const refusal = asRefusal(error);
      if (clock.now() >= sites.writtenOffAt(part.site)) {
        const failure = lossAt(part.site, job.placement, this.parts);
        await jobs.update(job.key, (current) => withdrawn(current, { outcome: "lost", failure }));
        return "again";
      }
      if (refusal.kind === "unavailable" && !(refusal instanceof NotSent && job.cancelled)) throw error;
      const setback = refusedBy(`${part.site} refused the job: ${refusal.message}`);
      return isSitesFault(refusal) ? this.restSite(job, part, setback) : this.ruleOut(job, part, setback);
    }
  }

  private restSite(job: PlacedJob, { site }: Part, setback: Setback): Promise<Next> {
    const link = this.parts.sites.find(site);
    if (link instanceof PlainLink) link.rest(setback.reason);
    return this.giveUp(job, setback);
  }

  /** The job was accepted on that site's word, so it may now turn out that none can run it. */
  private ruleOut(job: PlacedJob, { site }: Part, setback: Setback): Promise<Next> {
    this.parts.access.ruleOut(job.key, site, new Refusal("impossible", setback.reason));
    return this.giveUp(job, setback, true);
  }

  private async giveUp(job: PlacedJob, setback: Setback, unvetted?: true): Promise<Next> {
    await this.parts.jobs.update(job.key, (current) => ({ ...without(current, "placement", setback), unvetted }));
    return "again";
  }
}
