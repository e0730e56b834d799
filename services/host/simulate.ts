import { existsSync } from "node:fs";
import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import { SECOND, type Duration, type Instant } from "../../wsdl/model/time.js";
import { excerpt, listOf } from "../../wsdl/text/phrases.js";
import { parseFile } from "../../wsdl/text/read-file.js";
import type { ReportedRun } from "../portal/report/report.js";
import { iterate } from "../scheduler/policy/iteration.js";
import type { Policy } from "../scheduler/policy/policy.js";
import { isPreset, PRESETS } from "../scheduler/policy/presets.js";
import { Rules } from "../scheduler/policy/rules.js";
import type { Regime } from "../scheduler/regime.js";
import { utilisationOf, waitsOf, type Waits } from "../simulator/metrics.js";
import { profileOf } from "../simulator/profiles.js";
import { replay, type Outcome } from "../simulator/replay.js";
import { seededShare } from "../simulator/seeded-share.js";
import { parseTrace, type Trace } from "../simulator/swf.js";
import { isModulePath, loadModule, loadSettings } from "./policy-files.js";

export interface NamedPolicy extends Regime {
  readonly name: string;
  readonly notices: readonly string[];
}

export interface SimulationOptions {
  readonly reserveFraction: number;
  readonly reserveLead: Duration;
  readonly seed: number;
  readonly onProgress?: (fraction: number) => void;
}

export interface Simulation {
  readonly figures: Waits & {
    readonly utilisation: number;
    /** Jobs that the policy's limits or reservations never let run. */
    readonly neverStarted: number;
    /** The two kinds of job apart, if some were made reservations. */
    readonly queued?: Waits;
    readonly reserved?: Waits;
  };
  /** Each job's id and the second of its start, with a tab between. */
  startLines(): string;
  /** For a report. */
  reported(): ReportedRun;
}

export function loadTrace(path: string, processors: number | undefined): Promise<Trace> {
  return parseFile(path, (bytes) => parseTrace(bytes, processors));
}

export async function loadPolicy(name: string): Promise<NamedPolicy> {
  if (!isPreset(name) && !existsSync(name)) {
    const choices = listOf([...Object.keys(PRESETS), "the path of a maui.cfg or a module"], "or");
    throw new Refusal("invalid", `there is no policy ${excerpt(name)}; give ${choices}`);
  }
  const { settings, notices } = await loadSettings(isModulePath(name) ? "default" : name);
  return { name, notices, rules: new Rules(settings), policy: isModulePath(name) ? await loadModule(name) : iterate };
}

/** A live site would carry on without a module that throws, but then the figures would not be the module's. */
export function strictPolicy({ name, policy }: NamedPolicy, origin: Instant): Policy {
  return (snapshot, now) => {
    try {
      return policy(snapshot, now);
    } catch (cause) {
      const second = (now - origin) / SECOND;
      throw new Refusal("invalid", `${name} is refused at second ${second}: ${messageOf(cause)}`, { cause });
    }
  };
}

export function simulate(trace: Trace, named: NamedPolicy, options: SimulationOptions): Simulation {
  const { reserveFraction, reserveLead, seed, onProgress } = options;
  const isReserved = seededShare(reserveFraction, seed);
  const outcomes = replay(trace, {
    rules: named.rules,
    policy: strictPolicy(named, trace.origin),
    leadOf: () => (isReserved() ? reserveLead : undefined),
    onProgress: (submitted) => onProgress?.(submitted / trace.jobs.length),
  });
  const all = waitsOf(outcomes);
  const [queued, reserved] = [outcomes.filter((it) => !it.reserved), outcomes.filter((it) => it.reserved)];
  const apart = reserveFraction > 0 && { queued: waitsOf(queued), reserved: waitsOf(reserved) };
  const utilisation = utilisationOf(outcomes, trace.processors);
  return {
    figures: { ...all, utilisation, neverStarted: outcomes.length - all.jobs, ...apart },
    reported() {
      const streams: Record<string, Outcome[]> = apart
        ? { "queued jobs": queued, "reserved jobs": reserved }
        : { "all jobs": outcomes };
      const submissions = trace.jobs.map(({ submittedAt }) => submittedAt);
      return { name: named.name, utilisation, ...profileOf(outcomes, streams, trace.processors, submissions) };
    },
    startLines: () =>
      outcomes
        .map(({ job, start }) => (start === undefined ? "" : `${job.id}\t${(start - trace.origin) / SECOND}\n`))
        .join(""),
  };
}
