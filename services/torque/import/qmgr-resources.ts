import { definedOnly } from "../../../wsdl/model/defined-only.js";
import type { ResourceList } from "../../../wsdl/torque/attributes.js";
import { HONOURED_RESOURCES, mergeResources, needsOf } from "../../../wsdl/torque/resources.js";
import { parseSeconds, parseSize, wholeNumber } from "../../../wsdl/torque/units.js";
import type { QueueRules } from "../../scheduler/policy/settings.js";
import type { AttributeTable } from "./attribute-table.js";
import type { ImportedQueue } from "./setup.js";
import { plainName } from "./values.js";

export type Defaults = Pick<ImportedQueue, "defaultWallTime" | "nodeProperties" | "defaultResources">;

/** From `resources_max` and `resources_min`. Where several names bound one thing, the tightest counts. */
export function boundsOf(table: AttributeTable): QueueRules {
  const bound = (side: "max" | "min", names: string[], parse: (text: string) => number): number | undefined => {
    const values = names.flatMap((name) => table.value(`resources_${side}.${name}`, parse) ?? []);
    return values.length === 0 ? undefined : side === "max" ? Math.min(...values) : Math.max(...values);
  };
  const nodes = (side: "max" | "min"): number | undefined =>
    bound(side, ["nodect", "nodes"], (text) => {
      const [, count = text, more] = /^(\d+)([:+].*)$/.exec(text) ?? [];
      if (more) table.notice(`resources_${side}.nodes`, `counts only as ${count}, which lifts the limit in ${more}`);
      return wholeNumber(0)(count);
    });
  const processors = ["ncpus", "procs", "procct"];
  return definedOnly({
    maxWallTime: bound("max", ["walltime"], parseSeconds),
    minWallTime: bound("min", ["walltime"], parseSeconds),
    maxNodes: nodes("max"),
    minNodes: nodes("min"),
    maxProcessors: bound("max", processors, wholeNumber(0)),
    minProcessors: bound("min", processors, wholeNumber(0)),
    maxJobMemory: bound("max", ["mem"], parseSize),
    maxMemory: bound("max", ["pmem"], parseSize),
  });
}

/** From `resources_default`. */
export function defaultsOf(table: AttributeTable): Defaults {
  const properties = table.value("resources_default.neednodes", (text) => {
    const parts = text.split(":");
    // TORQUE copies the default of `nodes` here, so it may hold counts too.
    return parts.filter((part) => !/^\d+$|=/.test(part)).map(plainName);
  });
  if (properties?.length === 0) table.notice("resources_default.neednodes", "names no property, and has no effect");
  return definedOnly({
    defaultWallTime: table.value("resources_default.walltime", parseSeconds) || undefined,
    nodeProperties: properties?.length ? properties : undefined,
    defaultResources: otherDefaults(table),
  });
}

function otherDefaults(table: AttributeTable): ResourceList | undefined {
  const names = table.namesUnder("resources_default").filter((it) => !["walltime", "neednodes", "nodect"].includes(it));
  let list: ResourceList = {};
  // The last way to count processors wins, and `nodes` says the most.
  for (const name of names.sort((a, b) => Number(a === "nodes") - Number(b === "nodes"))) {
    table.value(`resources_default.${name}`, (text) => {
      needsOf({ [name]: text });
      list = mergeResources(list, { [name]: text });
    });
  }
  for (const name of names) {
    const attribute = `resources_default.${name}`;
    if (!(name in list)) table.notice(attribute, "has no effect: another default says how many processors");
    else if (!HONOURED_RESOURCES.includes(name)) table.notice(attribute, "is shown with each job, but has no effect");
  }
  return names.length > 0 ? list : undefined;
}

export function mergeDefaults(server: Defaults, queue: Defaults): Defaults {
  const isGiven = server.defaultResources ?? queue.defaultResources;
  const defaultResources = isGiven && mergeResources(server.defaultResources, queue.defaultResources);
  return definedOnly({ ...server, ...queue, defaultResources });
}
