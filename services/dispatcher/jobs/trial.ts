import { asRefusal, Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import type { DispatcherParts } from "../parts.js";
import type { Next } from "../../runtime/reconciler.js";
import type { Part, Setback } from "../records.js";
import { NotSent } from "../sites/site.js";
import { describedAt, newPartId } from "./orders.js";
import { without, withPlacement, type PlacedJob } from "./steps.js";

/** A plain site promises nothing. If it runs an empty job of the same size at once, it may well do so with the real one. */
export class Trial {
  constructor(private readonly parts: DispatcherParts) {}

  async run(job: PlacedJob, part: Part): Promise<Next> {
    const { sites, jobs, clock } = this.parts;
    const { start } = job.placement;
    try {
      const { gram, terms } = sites.plain(part.site);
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
        throw new Refusal("unavailable", failure?.message ?? `it exited with code ${exitCode}`);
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
      return await this.giveUp(job, part, {
        state: "Timeout_Expired",
        reason: `the trial run at ${part.site} did not end within ${formatDuration(terms.trialTimeout)}`,
      });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return this.giveUp(job, part, {
        state: "Trial_Failed",
        reason: `the trial run at ${part.site} failed: ${error.message}`,
      });
    }
  }

  /** Its `JobID` makes this safe to repeat, and only an answer can say whether the site has the job. */
  async submit(job: PlacedJob, part: Part): Promise<Next> {
    const { sites, jobs, clock } = this.parts;
    const description: JobDescription = {
      ...describedAt(job.description, part),
      filter: undefined,
      earlyStart: undefined,
    };
    try {
      const jobKey = await sites.plain(part.site).gram.submit({ description, submissionId: part.id });
      await jobs.update(job.key, (current) =>
        withPlacement(current, { phase: "committed", parts: [{ ...part, jobKey }] }, clock.now()),
      );
      return "again";
    } catch (error) {
      const refusal = asRefusal(error);
      if (refusal.kind === "unavailable" && !(refusal instanceof NotSent && job.cancelled)) throw error;
      return this.giveUp(job, part, {
        state: "Running_Failed",
        reason: `${part.site} refused the job: ${refusal.message}`,
      });
    }
  }

  private async giveUp(job: PlacedJob, { site }: Part, setback: Setback): Promise<Next> {
    const link = this.parts.sites.find(site);
    if (link && "rest" in link) link.rest(setback.reason);
    await this.parts.jobs.update(job.key, (current) => without(current, "placement", setback));
    return "again";
  }
}
