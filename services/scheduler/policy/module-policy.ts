import type {
  PolicyDecision,
  PolicyFunction,
  PolicyJob,
  PolicyPlan,
  PolicySnapshot,
} from "../../../wsdl/model/policy-module.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { nodesOf, sizeOf } from "../../planning/resources.js";
import { eligibleJobs } from "./iteration.js";
import { Pass } from "./pass.js";
import { NO_MEMORY, type Policy, type Snapshot, type WaitingJob } from "./policy.js";

/** Someone else's function as a policy. It sees only copies, and each decision is checked; a bad one throws. */
export function modulePolicy(decide: PolicyFunction): Policy {
  return (snapshot, now) => {
    const jobs = new Map(eligibleJobs(snapshot).map((job) => [job.id, job]));
    const protections: WaitingJob[] = [];
    const decisions: unknown = decide(viewOf(snapshot, jobs, protections, now), now);
    const pass = new Pass(snapshot, now);
    for (const { job: id, nodes } of checked(decisions)) {
      const job = jobs.get(id);
      if (!job) throw new Error(`it starts job ${id}, which is not in the queue, or starts it twice`);
      if (!pass.start(onNodes(job, nodes), "hard", nodes)) {
        throw new Error(`it overbooks: job ${id} does not fit ${nodes ? `on ${nodes.join(" ")} ` : ""}now`);
      }
      jobs.delete(id);
    }
    // What it protected is safe from early starts too, and wakes the site when it falls due.
    for (const job of protections) if (jobs.delete(job.id) && !pass.fitsNow(job, "hard")) pass.schedule(job, "hard");
    pass.startEarlyJobs(snapshot.queue);
    return { starts: pass.starts, memory: { ...NO_MEMORY, protections: pass.protections } };
  };
}

function checked(decisions: unknown): PolicyDecision[] {
  if (decisions instanceof Promise) {
    decisions.catch(() => undefined);
    throw new Error("it returns a promise, and must be synchronous");
  }
  const isDecision = (it: unknown): it is PolicyDecision =>
    typeof it === "object" && it !== null && "job" in it && (!("nodes" in it) || !it.nodes || Array.isArray(it.nodes));
  if (Array.isArray(decisions) && decisions.every(isDecision)) return decisions;
  throw new Error('it must return a list of decisions like { job: "12.site1" }');
}

function viewOf(
  snapshot: Snapshot,
  jobs: ReadonlyMap<string, WaitingJob>,
  protections: WaitingJob[],
  now: Instant,
): PolicySnapshot {
  const sheet = snapshot.plan.copy();
  const original = (job: PolicyJob): WaitingJob => {
    const found = jobs.get(job.id);
    if (found) return found;
    throw new Error("the plan takes a job from the snapshot's queue");
  };
  const plan: PolicyPlan = {
    start(view, nodes) {
      const job = original(view);
      const booking = sheet.fit(onNodes(job, nodes), now, "hard", nodes);
      if (booking) sheet.book(booking, job.credentials);
      return booking && { job: job.id, nodes: nodesOf(booking) };
    },
    protect(view) {
      const job = original(view);
      const booking = sheet.earliestFit(job, now);
      if (booking) sheet.book(booking, job.credentials);
      protections.push(job);
      return booking?.start;
    },
    earliestStart: (view) => sheet.earliestFit(original(view), now)?.start,
  };
  return {
    plan,
    usage: snapshot.shares,
    queue: [...jobs.values()].map(({ id, credentials, size: { processors, memory }, wallTime, submittedAt }) => ({
      id,
      processors,
      memory,
      wallTime,
      submittedAt,
      ...credentials,
    })),
    // Getters, since most policies never look.
    get nodes() {
      return structuredClone(sheet.cluster.nodes);
    },
    get bookings() {
      return [...snapshot.commitments].map(({ booking, credentials }) => ({
        start: booking.start,
        end: booking.end,
        processors: sizeOf(booking).processors,
        nodes: nodesOf(booking),
        user: credentials?.user,
      }));
    },
  };
}

/** A module's choice of nodes narrows those of the job's filter, and never widens them. */
function onNodes(job: WaitingJob, nodes: readonly string[] | undefined): WaitingJob {
  return nodes ? { ...job, hosts: nodes.filter((node) => job.hosts?.includes(node) ?? true) } : job;
}
