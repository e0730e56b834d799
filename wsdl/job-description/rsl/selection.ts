import { parseNodeFilter } from "../../node-filter.js";
import { excerpt } from "../../text/phrases.js";
import { invalidAt, located } from "../../text/positions.js";
import { allOf, anyOf, escaped } from "../filters.js";
import { attributeNamed } from "./attributes.js";
import { canonical, type Value } from "./substitution.js";
import { isRelation, type Specification } from "./syntax.js";
import { onlyText, type Setting } from "./values.js";

/** What every node has. Any other name before `=` is more likely misspelt than one of a site's own attributes. */
export const NODE_ATTRIBUTES = ["hostname", "site", "processors", "memory", "gpus", "property", "speed", "os", "arch"];

export function selects(operand: Specification<Value>): boolean {
  if (!isRelation(operand)) return operand.operator === "|";
  return operand.operator !== "=" || NODE_ATTRIBUTES.includes(canonical(operand.attribute));
}

/** Comparisons and alternatives, as an LDAP filter over nodes. */
export function filterOf(selection: Specification<Value>): string {
  const filter = written(selection);
  located(selection, () => parseNodeFilter(filter));
  return filter;
}

function written(selection: Specification<Value>): string {
  if (isRelation(selection)) return comparison(selection);
  const filter =
    selection.operator !== "+" && (selection.operator === "&" ? allOf : anyOf)(selection.operands.map(written));
  if (!filter) throw invalidAt(selection, "each alternative of | must say something about nodes, like (arch=x86_64)");
  return filter;
}

function comparison(setting: Setting): string {
  const { attribute, operator } = setting;
  if (attributeNamed(attribute))
    throw invalidAt(
      setting,
      `${attribute} is the job's, and takes one = outside any |; comparisons and | choose nodes`,
    );
  if (!/^[a-z][\w-]*$/i.test(attribute)) throw invalidAt(setting, `${excerpt(attribute)} is not an attribute's name`);
  const name = NODE_ATTRIBUTES.find((known) => known === canonical(attribute)) ?? attribute;
  const value = escaped(onlyText(setting).trim());
  if (value === "") throw invalidAt(setting, `${attribute} is compared with nothing`);
  const differs = `(!(${name}=${value}))`;
  if (operator === "!=") return differs;
  // LDAP has no strict order.
  return operator.endsWith("=") ? `(${name}${operator}${value})` : `(&(${name}${operator}=${value})${differs})`;
}
