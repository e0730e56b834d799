import { GT40 } from "../../dialect.js";
import type { JobDescription, TaskShape, Transfer } from "../../model/job-description.js";
import { MINUTE } from "../../model/time.js";
import { textOf } from "../../xml/element.js";
import { PLAIN, type Draft } from "./attributes.js";
import { contactOf } from "./contact.js";
import { SITE_VARIABLES } from "./substitution.js";

const VARIABLE = /(\$\{GLOBUS_\w+\})/;
const BARE = /^[\w/.,:@%-]+$/;

/** What RSL has no words for is left out. */
export function writeRsl(job: JobDescription): string {
  const own = relationsOf(job);
  if (!job.subJobs) return combined("&", own);
  // A combination needs an operand, and this one changes nothing.
  const operandsOf = (subJob: JobDescription): string[] =>
    relationsOf(subJob).length > 0 ? relationsOf(subJob) : ["dry_run = no"];
  const multi = combined(
    "+",
    job.subJobs.map((subJob) => combined("&", operandsOf(subJob))),
  );
  return own.length === 0 ? multi : combined("&", [...own, multi]);
}

/** Nothing is indented afterwards, since a value may hold a line break. */
function combined(operator: string, operands: readonly string[]): string {
  return operator + operands.map((operand) => `(${operand})`).join("\n ");
}

function relationsOf(job: JobDescription): string[] {
  const { wallTime, environment = {}, tasks, factoryEndpoint } = job;
  const draft: Draft = {
    ...job,
    maxWallTime: wallTime,
    wallTime: (wallTime ?? 0) % MINUTE === 0 ? undefined : wallTime,
  };
  const plain = PLAIN.map(([name, key, codec]): [string, string[]] => {
    const written = draft[key] === undefined ? undefined : codec.write({ namespace: "", name }, draft[key], GT40);
    return [name, written ? [rslValue(textOf(written))] : []];
  });
  const each = (...texts: readonly (string | undefined)[]): string[] =>
    texts.filter((text) => text !== undefined).map(rslValue);
  const pair = (first: string, second: string): string => `(${rslValue(first)} ${rslValue(second)})`;
  const transfers = (list: readonly Transfer[] = []): string[] => list.map((it) => pair(it.source, it.destination));
  const relations: [string, string[]][] = [
    ["resourceManagerContact", each(factoryEndpoint && contactOf(factoryEndpoint))],
    ...plain.slice(0, 1),
    ["arguments", each(...(job.arguments ?? []))],
    ["environment", Object.entries(environment).map(([name, text]) => pair(name, text))],
    ["stdout", each(job.stdout)],
    ["stderr", each(job.stderr)],
    ["library_path", each(...(job.libraryPath ?? []))],
    ...plain.slice(1),
    ["nodes", each(tasks?.some(({ packed }) => packed) ? undefined : tasks?.map(nodesOf).join("+"))],
    ["file_stage_in", transfers(job.stageIn)],
    ["file_stage_out", transfers(job.stageOut)],
    ["file_clean_up", each(...(job.cleanUp ?? []))],
  ];
  return relations.flatMap(([name, values]) => (values.length > 0 ? `${name} = ${values.join(" ")}` : []));
}

function nodesOf({ count, processors, gpus, memory, properties = [] }: TaskShape): string {
  const settings = [gpus !== undefined && `gpus=${gpus}`, memory !== undefined && `mem=${memory}mb`];
  return [count, `ppn=${processors}`, ...settings.filter(Boolean), ...properties].join(":");
}

export function rslValue(text: string): string {
  const pieces = text.split(VARIABLE).filter((piece) => piece !== "" || text === "");
  const written = pieces.map((piece) => {
    const [name] = Object.entries(SITE_VARIABLES).find(([, meaning]) => meaning === piece) ?? [];
    return name ? `$(${name})` : BARE.test(piece) ? piece : `"${piece.replaceAll('"', '""')}"`;
  });
  return written.join(" # ");
}
