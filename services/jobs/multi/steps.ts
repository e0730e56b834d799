import { mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { hasEnded } from "../../../wsdl/model/job.js";
import type { JobManager } from "../../../wsdl/model/managers.js";
import type { User } from "../../../wsdl/model/user.js";
import type { Clock } from "../../runtime/clock.js";
import type { Next } from "../../runtime/reconciler.js";
import type { Table } from "../../store/table.js";
import type { CoAllocation } from "./co-allocation.js";
import { forkOf, needsBooking, submissionIdOf, type Member, type MultiJob } from "./record.js";

export interface MultiParts {
  readonly table: Table<MultiJob>;
  readonly jobs: JobManager;
  /** Only at the dispatcher. */
  readonly coAllocation?: CoAllocation;
  readonly userCalled: (subject: string) => User;
  readonly clock: Clock;
}

/** A multi-job's way from its record to its jobs and back. Each step can be repeated. */
export class MultiSteps {
  constructor(private readonly parts: MultiParts) {}

  async step(key: string): Promise<Next> {
    const multi = this.parts.table.get(key);
    if (!multi) return "rest";
    if (multi.ending) return this.tidy(multi);
    const index = multi.members.findIndex(({ jobKey }) => jobKey === undefined);
    const member = multi.members[index];
    try {
      return await (!member || multi.failure ? this.follow(multi) : this.submit(multi, member, index));
    } catch (error) {
      if (!(error instanceof Refusal) || multi.failure) throw error;
      if (!mayPass(error)) return this.fail(multi, { kind: "refused", message: error.message });
      await this.parts.table.update(key, (it) => ({ ...it, obstacle: error.message }));
      throw error;
    }
  }

  private async submit(multi: MultiJob, member: Member, index: number): Promise<Next> {
    const { jobs, coAllocation, userCalled } = this.parts;
    const { description: own } = member;
    const awaitsOthers = (coAllocation && needsBooking(member)) || undefined;
    const description = {
      ...own,
      ...(awaitsOthers && { coallocate: undefined }),
      ...(multi.released && { holdState: undefined }),
    };
    const fork = forkOf(member);
    const submission = { description, submissionId: submissionIdOf(multi, index), fork, awaitsOthers };
    await this.adopt(multi, index, (await jobs.submit(userCalled(multi.owner), submission)).key);
    return "again";
  }

  /** A job that was submitted, although a crash or a failed write kept its key from being recorded. */
  private stray(multi: MultiJob): { index: number; key: string } | undefined {
    const index = multi.members.findIndex(({ jobKey }) => jobKey === undefined);
    const found = index < 0 ? undefined : this.parts.jobs.submittedAs(multi.owner, submissionIdOf(multi, index));
    return found && { index, key: found.key };
  }

  private adopt({ key }: MultiJob, index: number, jobKey: string): Promise<void> {
    return this.parts.table.update(key, (it) => ({
      ...it,
      obstacle: undefined,
      members: it.members.map((member, at) => (at === index ? { ...member, jobKey } : member)),
    }));
  }

  /** As in GRAM, one job that fails takes the others with it. */
  private async follow(multi: MultiJob): Promise<Next> {
    const { jobs, table, coAllocation, userCalled, clock } = this.parts;
    const stray = this.stray(multi);
    if (stray) return this.adopt(multi, stray.index, stray.key).then(() => "again");
    const statuses = multi.members.map(({ jobKey = "" }) => jobs.find(jobKey));
    const bad = statuses.findIndex((job) => !job || job.state === "Failed");
    if (!multi.failure && bad >= 0) {
      const failure = statuses[bad]?.failure ?? { kind: "cancelled", message: "it was destroyed" };
      return this.fail(multi, { ...failure, message: `job ${bad + 1} of the multiJob failed: ${failure.message}` });
    }
    const unfinished = statuses.flatMap((job) => (job && !hasEnded(job.state) ? job : []));
    if (multi.failure) for (const { key } of unfinished) await jobs.cancel(key);
    else if (coAllocation && unfinished.length > 0)
      return coAllocation.step(
        multi,
        statuses.flatMap((job) => job ?? []),
        userCalled(multi.owner),
      );
    if (unfinished.length > 0) return "rest";
    const codes = statuses.flatMap((job) => job?.exitCode ?? []);
    await table.update(multi.key, (it) => ({
      ...it,
      ending: { at: clock.now(), exitCode: codes.find(Boolean) ?? codes[0] },
    }));
    return "again";
  }

  private async fail({ key }: MultiJob, failure: JobFailure): Promise<Next> {
    await this.parts.table.update(key, (it) => ({ ...it, failure: it.failure ?? failure }));
    return "again";
  }

  private async tidy(multi: MultiJob): Promise<Next> {
    const { table, jobs, coAllocation } = this.parts;
    await coAllocation?.undo(multi);
    if (!multi.destroyed) return "rest";
    for (const { jobKey = "" } of multi.members) if (jobs.find(jobKey)) await jobs.destroy(jobKey);
    await table.remove(multi.key);
    return "rest";
  }
}
