import type { Dependencies, Dependency } from "../../../wsdl/model/batch.js";
import { messageOf, Refusal } from "../../../wsdl/model/errors.js";
import { counted } from "../../../wsdl/text/phrases.js";
import { distinct, parseDependencies } from "../../../wsdl/torque/depend.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import { leadsTo, unlessEmpty } from "../../scheduler/batch/dependencies.js";
import type { JobRecord } from "../../scheduler/records.js";
import type { Context } from "../context.js";
import { meaningsOf, select, type Selected } from "./selection.js";

/** With whole ids, which go into `kept`. `dependents` are the jobs that get them, if those exist already. */
export async function resolveDependencies(
  text: string | undefined,
  context: Context,
  kept: Set<string>,
  dependents: readonly JobRecord[] = [],
): Promise<Dependencies | undefined> {
  if (text === undefined) return undefined;
  const asked = parseDependencies(text);
  return context.site.batch.keepDependedOn(kept, () => withWholeIds(asked, context, dependents));
}

function withWholeIds(asked: Dependencies, context: Context, dependents: readonly JobRecord[]): Dependencies {
  const { ledger } = context.site.parts;
  // An id has many spellings, and each look-up of an array goes through its members.
  const once = (dependencies: readonly Dependency[]): Dependency[] => {
    const firstSpellings = new Map<string, string>();
    const respelt = dependencies.map((it) => {
      const [meaning = it.on] = meaningsOf(it.on, ledger.settings.name);
      if (!firstSpellings.has(meaning)) firstSpellings.set(meaning, it.on);
      return { ...it, on: firstSpellings.get(meaning) ?? it.on };
    });
    return distinct(respelt);
  };
  const after = once(asked.after).map((dependency): Dependency => {
    const { id, jobs } = named(dependency, context, "see");
    if ((dependency.count ?? 0) > jobs.length) throw bad(`array ${id} has only ${counted(jobs.length, "member")}`);
    return { ...dependency, on: id };
  });
  const followers = once(asked.before).map((dependency) => ({ dependency, ...named(dependency, context, "change") }));
  for (const { id, jobs } of followers) {
    if (!jobs.every(expectsOne)) throw bad(`job ${id} expects no other before it; submit it with -W depend=on:1`);
  }
  const later = [...dependents, ...followers.flatMap(({ jobs }) => jobs)];
  const before = followers.map(({ dependency, id }) => ({ ...dependency, on: id }));
  const idsOf = (jobs: readonly JobRecord[]): Set<string> => new Set(jobs.map(({ id }) => id));
  if (leadsTo(ledger, after, idsOf(later))) throw bad("the jobs would wait for each other in a circle");
  return { after: distinct(after), before: distinct(before), expected: asked.expected };
}

/** Makes the jobs in `before` wait for the job called `id`. */
export async function linkFollowers(
  id: string,
  before: readonly Dependency[],
  { site, caller }: Context,
): Promise<void> {
  for (const { kind, on } of before) {
    await site.batch.change(site.parts.ledger.jobsCalled(on), caller.account, (job) => {
      const { after = [], expected = 0 } = job.dependencies ?? {};
      return expectsOne(job)
        ? {
            ...job,
            dependencies: unlessEmpty({ after: [...after, { kind, on: id, linked: true }], expected: expected - 1 }),
          }
        : job;
    });
  }
}

/** The job with `own` in the place of what it asked for itself. What other jobs' `before` gave it stays. */
export function withDependencies(job: JobRecord, own: Dependencies): JobRecord {
  const linked = job.dependencies?.after.filter((it) => it.linked) ?? [];
  return { ...job, dependencies: unlessEmpty({ after: distinct([...linked, ...own.after]), expected: own.expected }) };
}

function expectsOne({ state, dependencies }: JobRecord): boolean {
  return state === "Pending" && (dependencies?.expected ?? 0) > 0;
}

function named({ on }: Dependency, context: Context, purpose: "see" | "change"): Selected {
  try {
    return select({ ...context, audit: () => undefined }, { id: on }, purpose);
  } catch (error) {
    const isUnknown = error instanceof Refusal && error.kind === "unknown";
    throw bad(messageOf(error) + (isUnknown ? "; one that has finished is kept only for a while" : ""));
  }
}

function bad(problem: string): Error {
  return new TorqueRefusal("badDependency", problem);
}
