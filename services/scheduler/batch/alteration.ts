import type { BatchSettings } from "../../../wsdl/model/batch.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { refuseReshaping } from "../../../wsdl/model/job-shape.js";
import type { JobChanges } from "../../../wsdl/model/job.js";
import type { Duration, Instant } from "../../../wsdl/model/time.js";
import type { User } from "../../../wsdl/model/user.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { admitJob } from "../admission.js";
import { refuseIfPart } from "../agent/part-rules.js";
import type { Ledger } from "../ledger.js";
import { Plan } from "../policy/plan.js";
import type { JobRecord, StartedJob } from "../records.js";
import { whyTooShort } from "../reservation-fit.js";
import { commitments, fences } from "../snapshots.js";
import { withOutputPaths } from "./environment.js";
import { refuseIfTooLate } from "./limits.js";

const TYPED_AS: Partial<Record<string, string[]>> = {
  wallTime: ["walltime"],
  maxMemory: ["pmem"],
  nodeProperties: ["feature", "host"],
};

/** A waiting job under a new description, judged as if `owner` had submitted it so. */
export function altered(
  ledger: Ledger,
  job: JobRecord,
  owner: User,
  asked: JobDescription,
  batch: BatchSettings | undefined,
  now: Instant,
): JobRecord {
  if (job.fork)
    throw new Refusal("invalid", `job ${job.id} is a Fork job, and in no queue; cancel it, and submit anew`);
  const applicant = { user: owner, account: job.account, group: job.credentials.group ?? "" };
  const submission = { description: asked, submissionId: job.submissionId };
  const { credentials, description, wallTime, hosts, reservation } = admitJob(ledger, applicant, submission, now, job);
  const changed = { ...job, credentials, description, wallTime, hosts, reservationKey: reservation?.key, batch };
  refuseIfTooLate(ledger, changed);
  const script = ledger.scriptOf(job);
  return script ? withOutputPaths(changed, script) : changed;
}

/** A waiting job with some of its request changed. An empty filter removes the filter. */
export function modified(ledger: Ledger, job: JobRecord, user: User, changes: JobChanges, now: Instant): JobRecord {
  refuseIfPart(job);
  if (job.state !== "Pending")
    throw new Refusal("invalid", `job ${job.id} is ${job.state}; only a waiting job can be changed`);
  const { count, hostCount, maxMemory, nodeProperties, filter = job.description.filter } = changes;
  if (ledger.scriptOf(job) && (count ?? hostCount ?? maxMemory ?? nodeProperties) !== undefined)
    throw new Refusal("invalid", `job ${job.id} came from qsub; change its nodes and memory with qalter`);
  refuseReshaping(job.description, changes);
  const given = Object.entries<unknown>(changes).filter(([, value]) => value !== undefined);
  const asked = { ...job.description, ...Object.fromEntries(given), filter: filter === "" ? undefined : filter };

  // What was typed for TORQUE would come back with the next qalter.
  const outdated = given.flatMap(([name]) => TYPED_AS[name] ?? []);
  const kept = Object.entries(job.batch?.resources ?? {}).filter(([name]) => !outdated.includes(name));
  return altered(ledger, job, user, asked, job.batch && { ...job.batch, resources: Object.fromEntries(kept) }, now);
}

/** A running job gets more time only where that breaks no promise. */
export function withWallTime(ledger: Ledger, job: StartedJob, wallTime: Duration, now: Instant): StartedJob {
  const { booking, inReservation } = job.run;
  const { killGrace } = ledger.settings;
  const reservation = inReservation ? ledger.reservationOf(job) : undefined;
  const tooShort = reservation && whyTooShort(wallTime, reservation, killGrace, booking.start);
  if (tooShort) throw new Refusal("impossible", tooShort);

  const end = Math.max(now, booking.start + wallTime) + killGrace;
  if (!reservation && end > booking.end) {
    const groups = booking.shares.map(({ node, ...share }) => ({
      ...share,
      count: 1,
      properties: [node],
      distinctNodes: true,
    }));
    const request = { groups, pools: booking.pools, duration: end - booking.end };
    const plan = Plan.of(ledger.settings.cluster, ledger.regime.rules, fences(ledger, now), commitments(ledger, now));
    if (!plan.fit({ request, credentials: job.credentials, wallTime }, booking.end)) {
      throw new Refusal(
        "busy",
        `job ${job.id} cannot have ${formatDuration(wallTime)}: its nodes are promised to others before then`,
      );
    }
  }
  return {
    ...job,
    wallTime,
    description: { ...job.description, wallTime },
    run: { ...job.run, booking: { ...booking, end } },
  };
}
