import { excerpt } from "../../../wsdl/text/phrases.js";
import { parseArrayRange } from "../../../wsdl/torque/array-range.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import { formatJobId, parseJobId } from "../../../wsdl/torque/job-id.js";
import type { JobSelection } from "../../../wsdl/torque/protocol.js";
import type { JobRecord } from "../../scheduler/records.js";
import { mayChange, maySee, type Context } from "../context.js";

export interface Selected {
  /** The whole id of the job or the array. */
  readonly id: string;
  readonly isArray: boolean;
  readonly jobs: readonly [JobRecord, ...JobRecord[]];
}

/** The whole ids that `typed` may mean. A tool may keep only the number of an array's id, so that names the array too. */
export function meaningsOf(typed: string, site: string): string[] {
  const parsed = parseJobId(typed);
  const isOurs = parsed && `${parsed.site ?? site}.`.startsWith(`${site}.`);
  const candidates = isOurs ? [parsed, { ...parsed, index: parsed.index ?? ("all" as const) }] : [];
  return candidates.map((it) => formatJobId(it, site));
}

export function select(context: Context, { id: typed, range }: JobSelection, purpose: "see" | "change"): Selected {
  const { ledger } = context.site.parts;
  const { name } = ledger.settings;
  const id = meaningsOf(typed, name).find((it) => ledger.jobsCalled(it).length > 0) ?? typed;
  const isArray = id.includes("[]");
  const indices = range === undefined ? undefined : new Set<number | undefined>(parseArrayRange(range).indices);
  const all = ledger.jobsCalled(id).filter((job) => !job.destroyed);
  const [first, ...others] = all.filter(({ index }) => indices?.has(index) ?? true);
  context.audit({ id });

  if (!all[0]) throw new TorqueRefusal("unknownJob", `${name} has no job ${excerpt(typed)}`);
  if (!(purpose === "see" ? maySee : mayChange)(context, all[0])) {
    throw new TorqueRefusal("unauthorized", `job ${id} belongs to another user`);
  }
  if (indices && !isArray) throw new TorqueRefusal("badArray", `job ${id} is not an array`);
  if (!first) throw new TorqueRefusal("badArray", `array ${id} has no member in ${range ?? ""}`);
  return { id, isArray, jobs: [first, ...others] };
}

/** Those of the selected to which a command applies. It is refused if there are none. */
export function inState(
  { id, isArray, jobs }: Selected,
  states: readonly JobRecord["state"][],
  wanted: string,
): JobRecord[] {
  const fitting = jobs.filter(({ state }) => states.includes(state));
  if (fitting.length > 0) return fitting;
  const actual = { Pending: "is waiting", Active: "is running", Done: "has finished", Failed: "has finished" }[
    jobs[0].state
  ];
  throw new TorqueRefusal("badState", isArray ? `no member of ${id} is ${wanted}` : `job ${id} ${actual}`);
}
