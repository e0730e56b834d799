import { definedOnly } from "../../model/defined-only.js";
import type { JobDescription } from "../../model/job-description.js";
import { didYouMean, excerpt } from "../../text/phrases.js";
import { invalidAt, remarkAt } from "../../text/positions.js";
import { allOf } from "../filters.js";
import { withNodes } from "../node-selection.js";
import type { Reading } from "../reading.js";
import { ATTRIBUTE_NAMES, attributeNamed, type Draft } from "./attributes.js";
import { withScratch } from "./remote-files.js";
import { filterOf, NODE_ATTRIBUTES, selects } from "./selection.js";
import { substituted, type Value, type Variables } from "./substitution.js";
import { isRelation, parseRsl, type Specification } from "./syntax.js";
import type { Setting } from "./values.js";

type Request = Specification<Value>;

/** The program and the standard streams may still be URLs, which `withUrlsStaged` sees to. */
export function readRsl(text: string, variables: Variables = {}): Reading {
  const warnings: string[] = [];
  return { description: jobIn(substituted(parseRsl(text), variables), undefined, warnings), warnings };
}

/** What stands beside a `+` holds for each of its jobs. */
function jobIn(request: Request, common: JobDescription | undefined, warnings: string[]): JobDescription {
  const operands = flattened(request, "&");
  const [multi, another] = operands.filter(({ operator }) => operator === "+");
  const nested = common ? multi : another;
  if (nested) throw invalidAt(nested, "a request can have only one +; list all of its jobs there");
  const settings = operands.filter((operand) => isRelation(operand)).filter((operand) => !selects(operand));
  const { maxTime, maxWallTime, nodes, hasScratch, ...draft } = draftOf(settings, warnings);
  const selections = operands.filter(selects).map(filterOf);
  const filters = [selections.length > 0 ? common?.filter : undefined, draft.filter, ...selections];
  const described = definedOnly({
    ...draft,
    wallTime: draft.wallTime ?? maxWallTime ?? maxTime,
    filter: allOf(filters.filter((filter) => filter !== undefined)),
  });
  const job = withNodes(hasScratch ? withScratch(described) : described, { nodes }, (problem) => {
    throw invalidAt(request, problem);
  });

  if (!multi) {
    if ((job.executable ?? common?.executable) === undefined) throw invalidAt(request, "the job lacks (executable=…)");
    return job;
  }
  const subJobs = flattened(multi, "+").map((subJob) => jobIn(subJob, job, warnings));
  if (subJobs.length === 0) throw invalidAt(multi, "this + holds no job");
  return { ...job, subJobs };
}

function flattened(request: Request, operator: "&" | "+"): Request[] {
  const isSame = !isRelation(request) && request.operator === operator;
  return isSame ? request.operands.flatMap((operand) => flattened(operand, operator)) : [request];
}

function draftOf(settings: readonly Setting[], warnings: string[]): Draft {
  const seen = new Set<string>();
  let draft: Draft = {};
  for (const setting of settings) {
    const attribute = attributeNamed(setting.attribute);
    if (!attribute) throw invalidAt(setting, whyUnknown(setting.attribute));
    const { name, mayRepeat, read, remark = !read && "has no effect here" } = attribute;
    if (seen.has(name) && !mayRepeat) throw invalidAt(setting, `${setting.attribute} is given twice`);
    seen.add(name);
    draft = { ...draft, ...read?.(setting, draft) };
    if (remark) warnings.push(remarkAt(setting, `${setting.attribute} ${remark}`));
  }
  return draft;
}

function whyUnknown(name: string): string {
  const hint =
    didYouMean(name, [...ATTRIBUTE_NAMES, ...NODE_ATTRIBUTES]) ||
    '; to choose nodes by an attribute of a site\'s own, write (filter="(NAME=VALUE)")';
  return `there is no attribute ${excerpt(name)}${hint}`;
}
