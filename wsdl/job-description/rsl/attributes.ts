import type { Codec } from "../../codec/codec.js";
import { boolean, oneOf, token, wholeNumber } from "../../codec/values.js";
import { JOB_TYPES, type JobDescription, type TaskShape, type Transfer } from "../../model/job-description.js";
import { JOB_STATES } from "../../model/job.js";
import { invalidAt, located } from "../../text/positions.js";
import { ATTRIBUTES as EXTENSIONS } from "../extensions.js";
import { minutes } from "../gt4-xml.js";
import { readNodes } from "../node-groups.js";
import { factoryAt } from "./contact.js";
import { CACHE, canonical } from "./substitution.js";
import { onlyText, pairsOf, readAs, textsOf, type Setting } from "./values.js";

/** A description, with what RSL says in a way of its own. */
export interface Draft extends JobDescription {
  readonly maxTime?: number;
  readonly maxWallTime?: number;
  readonly nodes?: readonly TaskShape[];
  readonly hasScratch?: boolean;
}

interface Attribute {
  /** As Globus's manuals spell it. */
  readonly name: string;
  readonly mayRepeat?: boolean;
  /** A warning. */
  readonly remark?: string;
  /** Without it, the attribute has no effect. */
  readonly read?: (setting: Setting, before: Draft) => Draft;
}

/** Those with one value, and a field of their own. */
export const PLAIN: readonly (readonly [name: string, key: keyof Draft, codec: Codec<unknown>])[] = [
  ["executable", "executable", token],
  ["directory", "directory", token],
  ["stdin", "stdin", token],
  ["count", "count", wholeNumber(1)],
  ["host_count", "hostCount", wholeNumber(1)],
  ["job_type", "jobType", oneOf(JOB_TYPES)],
  ["queue", "queue", token],
  ["project", "project", token],
  ["max_time", "maxTime", minutes],
  ["max_wall_time", "maxWallTime", minutes],
  ["max_cpu_time", "cpuTime", minutes],
  ["min_memory", "minMemory", wholeNumber(0)],
  ["max_memory", "maxMemory", wholeNumber(0)],
  ["username", "localUserId", token],
  ["holdState", "holdState", oneOf(JOB_STATES)],
  ...Object.entries(EXTENSIONS).map(([key, [name, codec]]) => [name, key as keyof Draft, codec] as const),
];

const LISTS = ["nodeProperties", "pools"];
const IDLE = [
  ...["gram_my_job", "save_state", "two_phase", "remote_io_url", "gass_cache", "proxy_timeout", "expiration"],
  ...["stdout_position", "stderr_position", "restartcontacts", "savejobdescription", "loglevel", "logpattern"],
  ...["email_address", "email_on_abort", "email_on_execution", "email_on_termination", "name"],
  ...["label", "subjobStartType", "subjobCommsType"],
];

function plain([name, key, codec]: (typeof PLAIN)[number]): Attribute {
  const textIn = (setting: Setting): string => {
    const text = LISTS.includes(key) ? textsOf(setting).join(" ") : onlyText(setting);
    return codec === boolean ? text.replace(/^yes$/i, "true").replace(/^no$/i, "false") : text;
  };
  return { name, read: (setting) => ({ [key]: readAs(codec, setting, textIn(setting)) }) };
}

/** A destination may have a tag for GRAM's cache after it. What goes to that cache is kept with the job. */
function output(name: "stdout" | "stderr"): Attribute {
  const read = (setting: Setting): Draft => {
    const [first, second] = setting.values;
    const isList = first !== undefined && "items" in first;
    if (isList && second) throw invalidAt(second, `${setting.attribute} can have only one destination here`);
    const one = isList ? { ...setting, values: first.items } : setting;
    return textsOf(one)[0]?.startsWith(CACHE) ? {} : { [name]: readAs(token, one) };
  };
  return { name, read };
}

function transfers(name: string, key: "stageIn" | "stageOut", example: string): Attribute {
  const read = (setting: Setting, before: Draft): Draft => {
    const added = pairsOf(setting, example).map(([from, to]): Transfer => ({
      source: fileIn(setting, from),
      destination: fileIn(setting, to),
    }));
    return { [key]: [...(before[key] ?? []), ...added] };
  };
  return { name, read, mayRepeat: true };
}

function fileIn(setting: Setting, text: string): string {
  if (text.startsWith(CACHE)) throw invalidAt(setting, `there is no GASS cache here; give ${setting.attribute} a file`);
  return readAs(token, setting, text);
}

function readEnvironment(setting: Setting, before: Draft): Draft {
  const pairs = pairsOf(setting, "(NAME value)");
  const bad = pairs.findIndex(([name]) => name === "" || name !== name.trim() || name.includes("="));
  if (bad >= 0) throw invalidAt(setting.values[bad] ?? setting, "a variable needs a name, without = or outer spaces");
  return { environment: { ...before.environment, ...Object.fromEntries(pairs) } };
}

/** To pass over these would run a job that was not meant to run. */
function refusing(name: string, problem: string, harmless?: string): Attribute {
  const read = (setting: Setting): Draft => {
    if (onlyText(setting).toLowerCase() === harmless) return {};
    throw invalidAt(setting, `${setting.attribute} is not supported; ${problem}`);
  };
  return { name, read };
}

const filesIn = (setting: Setting): string[] => textsOf(setting).map((text) => fileIn(setting, text));

const ALL: readonly Attribute[] = [
  ...PLAIN.map(plain),
  ...[output("stdout"), output("stderr")],
  { name: "arguments", read: (setting) => ({ arguments: textsOf(setting) }) },
  { name: "environment", read: readEnvironment, mayRepeat: true },
  { name: "library_path", read: (setting) => ({ libraryPath: filesIn(setting) }) },
  transfers("file_stage_in", "stageIn", "(URL file)"),
  transfers("file_stage_in_shared", "stageIn", "(URL file)"),
  transfers("file_stage_out", "stageOut", "(file URL)"),
  {
    name: "file_clean_up",
    read: (setting, { cleanUp = [] }) => ({ cleanUp: [...cleanUp, ...filesIn(setting)] }),
    mayRepeat: true,
  },
  {
    name: "scratch_dir",
    read: () => ({ hasScratch: true }),
    remark: "gives the job a folder in the site's scratch directory, whatever it names",
  },
  { name: "nodes", read: (setting) => ({ nodes: readAs({ read: readNodes }, setting) }) },
  {
    name: "resourceManagerContact",
    read(setting) {
      const contact = onlyText(setting);
      return { factoryEndpoint: located(setting, () => factoryAt(contact)) };
    },
  },
  refusing("dry_run", "use gridslot estimate, or globusrun -dryrun", "no"),
  refusing("restart", "a job outlives its client and a restart of the service, so ask for its status"),
  ...IDLE.map((name) => ({ name })),
];

const BY_NAME = new Map(ALL.map((attribute) => [canonical(attribute.name), attribute]));

export const ATTRIBUTE_NAMES = [...ALL.map(({ name }) => name), "rsl_substitution"];

export const attributeNamed = (name: string): Attribute | undefined => BY_NAME.get(canonical(name));
