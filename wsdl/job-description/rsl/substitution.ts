import { JOB_FOLDER } from "../../model/life-cycle.js";
import { didYouMean, excerpt } from "../../text/phrases.js";
import { invalidAt, type Located } from "../../text/positions.js";
import { isRelation, type Expression, type Relation, type Specification } from "./syntax.js";

/** A value with its variables replaced. */
export type Value = Located & ({ readonly text: string } | { readonly items: readonly Value[] });
export type Variables = Readonly<Record<string, string>>;

/** GRAM's variables, and the site's own that stand for them until the job starts. */
export const SITE_VARIABLES: Variables = {
  HOME: "${GLOBUS_USER_HOME}",
  LOGNAME: "${GLOBUS_USER_NAME}",
  ...Object.fromEntries(
    [
      ...["USER_HOME", "USER_NAME", "LOCATION", "JOB_ID", "SCRATCH_DIR"],
      ...["HOST_CPUTYPE", "HOST_MANUFACTURER", "HOST_OSNAME", "HOST_OSVERSION"],
    ].map((it) => [`GLOBUS_${it}`, `\${GLOBUS_${it}}`]),
  ),
};

export const CACHE = "x-gass-cache://";
/** Scripts build the name of cached output from these, and that name is never looked at. */
const IN_OUTPUT_ONLY: Variables = { GLOBUS_CACHED_STDOUT: CACHE, GLOBUS_CACHED_STDERR: CACHE };
const OF_GT2 = /^GLOBUS_(?:ID|GATEKEEPER_\w+|CACHED_STD\w+|GRAM_JOB_CONTACT|CONDOR_\w+)$|^X509_USER_PROXY$/;
const HINTS = new Map([
  ["GLOBUSRUN_GASS_URL", "; globusrun -s sets it"],
  ["SCRATCH_DIRECTORY", "; scratch_dir sets it"],
]);
/** Of all the text that variables bring in. Twenty definitions, each doubling the last, would pass it. */
const MAX_GROWTH = 2 ** 20;

/** GRAM ignores case and underscores in a name. */
export const canonical = (attribute: string): string => attribute.replaceAll("_", "").toLowerCase();

interface Scope {
  readonly own: Map<string, string>;
  readonly outer?: Scope;
}

/** Carries out `rsl_substitution`, and leaves it out. A definition holds throughout the combination that it is in. */
export function substituted(whole: Specification<Expression>, variables: Variables): Specification<Value> {
  let growth = 0;

  const textOf = (expression: Expression, scope: Scope): string => {
    if (expression.kind === "text") return expression.text;
    if (expression.kind === "list") throw invalidAt(expression, "a list cannot stand where text is needed");
    if (expression.kind === "concatenation") return expression.parts.map((part) => textOf(part, scope)).join("");
    const [named, fallback, extra] = expression.parts;
    if (!named || extra) throw invalidAt(expression, "write a variable as $(NAME) or $(NAME default)");
    const name = textOf(named, scope);
    const value = lookUp(name, scope) ?? (fallback && textOf(fallback, scope));
    if (value === undefined) throw invalidAt(expression, whyUndefined(name, scope));
    growth += value.length;
    if (growth > MAX_GROWTH) throw invalidAt(expression, `variables add more than ${MAX_GROWTH} characters to the job`);
    return value;
  };
  const valueOf = (expression: Expression, scope: Scope): Value =>
    expression.kind === "list"
      ? { source: expression.source, items: expression.parts.map((part) => valueOf(part, scope)) }
      : { source: expression.source, text: textOf(expression, scope) };

  const define = (pair: Expression, scope: Scope): void => {
    const [name, value, extra] = pair.kind === "list" ? pair.parts : [];
    if (!name || !value || extra) throw invalidAt(pair, "rsl_substitution takes pairs, like (NAME value)");
    scope.own.set(textOf(name, scope), textOf(value, scope));
  };

  const evaluate = (specification: Specification<Expression>, outer: Scope): Specification<Value> => {
    if (isRelation(specification)) {
      const scope = /^std(?:out|err)$/.test(canonical(specification.attribute))
        ? forOutput(specification, outer)
        : outer;
      return { ...specification, values: specification.values.map((value) => valueOf(value, scope)) };
    }
    const scope = { own: new Map<string, string>(), outer };
    if (specification.operands.some((operand) => isRelation(operand) && canonical(operand.attribute) === "scratchdir"))
      scope.own.set("SCRATCH_DIRECTORY", JOB_FOLDER);
    const definitions = new Set(specification.operands.filter(isDefinition));
    for (const { values } of definitions) for (const pair of values) define(pair, scope);
    const others = specification.operands.filter((operand) => !isDefinition(operand));
    return { ...specification, operands: others.map((operand) => evaluate(operand, scope)) };
  };
  return evaluate(whole, { own: new Map(Object.entries({ ...SITE_VARIABLES, ...variables })) });
}

function isDefinition(operand: Specification<Expression>): operand is Relation<Expression> & { operator: "=" } {
  return isRelation(operand) && operand.operator === "=" && canonical(operand.attribute) === "rslsubstitution";
}

function forOutput({ values: [first] }: Relation<Expression>, outer: Scope): Scope {
  const start = first?.kind === "concatenation" ? first.parts[0] : undefined;
  const own = new Map(Object.entries(IN_OUTPUT_ONLY));
  if (start?.kind === "text" && start.text.startsWith(CACHE)) own.set("GLOBUS_GRAM_JOB_CONTACT", "");
  return { own, outer };
}

function lookUp(name: string, scope: Scope | undefined): string | undefined {
  return scope && (scope.own.get(name) ?? lookUp(name, scope.outer));
}

function whyUndefined(name: string, scope: Scope): string {
  if (OF_GT2.test(name))
    return `only GT2's job manager has the variable ${name}; give a default, as in $(${name} none)`;
  const namesIn = (inner?: Scope): string[] => (inner ? [...inner.own.keys(), ...namesIn(inner.outer)] : []);
  const hint = HINTS.get(name) ?? (didYouMean(name, namesIn(scope)) || "; define it with rsl_substitution");
  return `the variable ${excerpt(name)} has no value${hint}`;
}
