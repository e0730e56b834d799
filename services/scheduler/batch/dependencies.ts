import type { Dependencies, Dependency, DependencyKind } from "../../../wsdl/model/batch.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { stopped } from "../job-steps.js";
import type { Ledger } from "../ledger.js";
import { allDone, PORTION } from "../portions.js";
import type { JobRecord } from "../records.js";
import { isOver } from "../staging/steps.js";

type Verdict = "met" | "open" | "lost";

export const succeeded = (job: JobRecord): boolean => isOver(job) && job.state === "Done" && job.exitCode === 0;

const EVENTS: Record<DependencyKind, readonly [words: string, hasHappened: (job: JobRecord) => boolean]> = {
  start: ["start", ({ run }) => run !== undefined],
  ok: ["succeed", succeeded],
  notOk: ["fail", (job) => isOver(job) && !succeeded(job)],
  any: ["end", (job) => isOver(job)],
};

/** Strikes out what is met, and ends the jobs that wait in vain. Each write wakes a pass, which takes the rest. */
export async function settleDependencies(ledger: Ledger, now: Instant): Promise<void> {
  const verdicts = new Map<string, Verdict>();
  const verdictOn = (dependency: Dependency): Verdict => {
    const key = JSON.stringify(dependency);
    const verdict = verdicts.get(key) ?? judge(dependency, ledger.jobsCalled(dependency.on));
    verdicts.set(key, verdict);
    return verdict;
  };
  const changed = ledger.waitingOnTerms().flatMap((job): JobRecord | [] => {
    const { after = [], expected = 0 } = job.dependencies ?? {};
    const lost = after.find((it) => verdictOn(it) === "lost");
    if (lost) {
      const message = `the job was deleted: it depends on ${lost.on}, which did not ${EVENTS[lost.kind][0]}`;
      return stopped(job, { kind: "cancelled", message }, now);
    }
    const open = after.filter((it) => verdictOn(it) === "open");
    if (open.length === after.length) return [];
    return { ...job, dependencies: unlessEmpty({ after: open, expected }), releasedAt: now };
  });
  await allDone(changed.slice(0, PORTION).map((job) => ledger.jobs.put(job)));
}

function judge({ kind, count }: Dependency, jobs: readonly JobRecord[]): Verdict {
  const [, hasHappened] = EVENTS[kind];
  const needed = count ?? Math.max(1, jobs.length);
  if (jobs.filter(hasHappened).length >= needed) return "met";
  return jobs.filter((job) => hasHappened(job) || !isOver(job)).length >= needed ? "open" : "lost";
}

export function unlessEmpty({ after, expected }: Omit<Dependencies, "before">): JobRecord["dependencies"] {
  return after.length + expected > 0 ? { after, expected } : undefined;
}

/** Whether any of `dependencies` leads, through the jobs that wait, to one of `ids`. */
export function leadsTo(
  ledger: Ledger,
  dependencies: readonly Dependency[],
  ids: ReadonlySet<string | undefined>,
): boolean {
  const reached = new Set(dependencies.map(({ on }) => on));
  for (const id of reached) {
    for (const job of ledger.jobsCalled(id)) {
      if (ids.has(job.id)) return true;
      if (job.state === "Pending") for (const { on } of job.dependencies?.after ?? []) reached.add(on);
    }
  }
  return false;
}
