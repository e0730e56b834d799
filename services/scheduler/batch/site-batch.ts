import { randomUUID } from "node:crypto";
import type { BatchSettings, Dependencies, Script } from "../../../wsdl/model/batch.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { Duration, Instant } from "../../../wsdl/model/time.js";
import { admitJob, newJob } from "../admission.js";
import type { Applicant } from "../credentials.js";
import type { SiteParts } from "../parts.js";
import { allDone, portionsOf } from "../portions.js";
import { isForOneJob, type JobRecord } from "../records.js";
import { unlessEmpty } from "./dependencies.js";
import { withOutputPaths } from "./environment.js";
import { refuseIfTooLarge, refuseIfTooLate } from "./limits.js";

export interface BatchSubmission {
  readonly description: JobDescription;
  readonly batch: BatchSettings;
  readonly script: Script;
  readonly array?: { readonly indices: readonly number[]; readonly slotLimit?: number };
  /** By whole ids. */
  readonly dependencies?: Omit<Dependencies, "before">;
  readonly held?: boolean;
  readonly keepFor: Duration;
}

/** Scripts and arrays, and changes to many jobs at once. The caller has decided who may do what. */
export class SiteBatch {
  constructor(
    private readonly parts: SiteParts,
    private readonly wake: () => void,
  ) {}

  /** No job or array whose id is put into `kept` during a turn is removed before `work` is done. */
  async keeping<T>(work: (kept: Set<string>) => Promise<T>): Promise<T> {
    const { ledger } = this.parts;
    const kept = new Set<string>();
    ledger.kept.add(kept);
    try {
      return await work(kept);
    } finally {
      ledger.kept.delete(kept);
      if (kept.size > 0) this.wake();
    }
  }

  /** In one turn, so that no job is removed between being found and being kept. */
  keepDependedOn(kept: Set<string>, find: () => Dependencies): Promise<Dependencies> {
    return this.parts.turns.run(() => {
      const found = find();
      for (const { on } of found.after) kept.add(on);
      return found;
    });
  }

  /** Gives the job's id, or the array's. That goes into `kept` before the job can start. */
  async submit(applicant: Applicant, submission: BatchSubmission, kept?: Set<string>): Promise<string> {
    const { ledger, turns } = this.parts;
    const { script, array } = submission;
    const job = await turns.run(async () => {
      const admitted = withOutputPaths(this.admit(applicant, submission), script);
      refuseIfTooLate(ledger, admitted);
      refuseIfTooLarge(admitted, array?.indices.length ?? 1);
      kept?.add(array ? `${admitted.number}[].${ledger.settings.name}` : admitted.id);
      if (!array) await ledger.jobs.put({ ...admitted, script });
      return admitted;
    });
    if (!array) return job.id;

    const idOf = (index: number | ""): string => `${job.number}[${index}].${ledger.settings.name}`;
    const members = array.indices.map((index) =>
      withOutputPaths({ ...job, key: randomUUID(), id: idOf(index), arrayId: idOf(""), index }, script),
    );
    await this.holding(members, async () => {
      // The scheduler sees no member before the array is written, so these need no turn.
      for (const portion of portionsOf(members)) await allDone(portion.map((member) => ledger.jobs.put(member)));
      const record = { key: job.key, number: job.number, id: idOf(""), script, slotLimit: array.slotLimit };
      await turns.run(() => ledger.arrays.put(record));
    });
    return idOf("");
  }

  /** None of the jobs starts until all are changed. A refusal for any of them, as they are now, changes none. */
  async change(
    jobs: readonly JobRecord[],
    by: string,
    change: (job: JobRecord, now: Instant) => JobRecord,
  ): Promise<void> {
    const { ledger, turns, clock } = this.parts;
    const changed = ({ key }: JobRecord): JobRecord[] => {
      const [before, now] = [ledger.jobs.get(key), clock.now()];
      const after = before && change(before, now);
      return after && after !== before ? [{ ...after, touched: { by, at: now } }] : [];
    };
    await this.holding(jobs, async () => {
      const portions = portionsOf(jobs);
      if (portions.length > 1) for (const portion of portions) await turns.run(() => portion.forEach(changed));
      for (const portion of portions)
        await turns.run(() => allDone(portion.flatMap(changed).map((job) => ledger.jobs.put(job))));
    });
  }

  setSlotLimit(arrayKey: string, slotLimit: number): Promise<void> {
    const { ledger, turns } = this.parts;
    return turns.run(() => ledger.arrays.update(arrayKey, (array) => ({ ...array, slotLimit })));
  }

  private admit(applicant: Applicant, submission: BatchSubmission): JobRecord {
    const { ledger, clock } = this.parts;
    const { batch, array, dependencies, held, keepFor } = submission;
    const now = clock.now();
    const admission = admitJob(ledger, applicant, submission, now);
    const { description, reservation } = admission;
    if (array && reservation && isForOneJob(reservation)) {
      throw new Refusal("invalid", `reservation ${reservation.id} is for one job, and so not for an array`);
    }
    return {
      ...newJob(ledger, applicant, { description }, admission, now),
      batch,
      keepFor,
      dependencies: dependencies && unlessEmpty(dependencies),
      userHold: held || undefined,
    };
  }

  private async holding(jobs: readonly JobRecord[], work: () => Promise<void>): Promise<void> {
    const { ledger } = this.parts;
    const taken = jobs.filter(({ key }) => !ledger.inHand.has(key));
    for (const { key } of taken) ledger.inHand.add(key);
    try {
      await work();
    } finally {
      for (const { key } of taken) ledger.inHand.delete(key);
      ledger.version += 1;
      this.wake();
    }
  }
}
