import { dirname, resolve } from "node:path";
import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import { DAY } from "../../wsdl/model/time.js";
import { parseTextFile } from "../../wsdl/text/read-file.js";
import { compareBrokers, type Comparison } from "../simulator/grid/comparison.js";
import { workloadOf, type GridSite } from "../simulator/grid/workload.js";
import type { RunProfile } from "../simulator/profiles.js";
import type { Trace } from "../simulator/swf.js";
import { parseSettings } from "./config.js";
import { gridSchema, type GridFile } from "./simulate-grid-schema.js";
import { loadPolicy, loadTrace, strictPolicy } from "./simulate.js";

export type { Comparison, RunProfile };

export interface LoadedGrid {
  /** By path. */
  readonly traces: ReadonlyMap<string, Trace>;
  readonly notices: readonly string[];
  compare(onProgress?: (fraction: number) => void, onProfile?: (profile: RunProfile) => void): Comparison;
}

export async function loadGrid(path: string): Promise<LoadedGrid> {
  const file = await parseTextFile(path, (text) => parseSettings(text, gridSchema(dirname(resolve(path)))));
  const [traces, notices] = [new Map<string, Trace>(), new Set<string>()];
  const blame =
    (setting: string) =>
    (cause: unknown): never => {
      throw new Refusal("invalid", `${path}: ${setting}: ${messageOf(cause)}`, { cause });
    };

  const loadSite = async (written: GridFile["sites"][number], setting: string): Promise<GridSite> => {
    const trace = await loadTrace(written.trace, written.processors).catch(blame(`${setting}.trace`));
    const named = await loadPolicy(written.policy).catch(blame(`${setting}.policy`));
    const { processors, jobs } = trace;
    if ((written.globalProcessors ?? 0) > processors)
      blame(`${setting}.globalProcessors`)(`the site has only ${processors} processors`);
    traces.set(written.trace, trace);
    for (const notice of named.notices) notices.add(notice);
    return { ...written, processors, jobs, rules: named.rules, policy: strictPolicy(named, 0) };
  };
  const sites: GridSite[] = [];
  for (const [index, site] of file.sites.entries()) sites.push(await loadSite(site, `sites.${index}`));

  const { trace: globalPath, share = 0, ...rules } = file.global;
  const capacity = sites.reduce((sum, { processors }) => sum + processors, 0);
  const own = globalPath === undefined ? undefined : await loadTrace(globalPath, capacity).catch(blame("global.trace"));
  if (globalPath !== undefined && own) traces.set(globalPath, own);

  const span = { skip: Math.round(file.skipDays * DAY), length: (file.days ?? Infinity) * DAY };
  const workload = workloadOf(sites, { ...rules, share, jobs: own?.jobs }, span);
  if (workload.global.length === 0 && workload.sites.every(({ jobs }) => jobs.length === 0))
    throw new Refusal("invalid", `${path}: no job is left to replay`);
  return { traces, notices: [...notices], compare: (...listeners) => compareBrokers(workload, file, ...listeners) };
}
