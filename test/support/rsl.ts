import { isRelation, parseRsl, type Expression, type Specification } from "../../wsdl/job-description/rsl/syntax.js";
import { Refusal } from "../../wsdl/model/errors.js";

const quoted = (text: string) => `"${text.replaceAll('"', '""')}"`;

function value(expression: Expression): string {
  if (expression.kind === "text") return quoted(expression.text);
  const parts = expression.parts.map(value);
  if (expression.kind === "concatenation") return parts.join(" # ");
  return expression.kind === "variable" ? `$(${parts.join(" ")})` : `(${parts.join(" ")} )`;
}

function specification(it: Specification<Expression>): string {
  if (isRelation(it)) return `${quoted(it.attribute)} ${it.operator} ${it.values.map(value).join(" ")} `;
  return it.operator + it.operands.map((operand) => `(${specification(operand)})`).join("");
}

/** Our parse, printed as globus_rsl_unparse prints Globus's; null if it is refused. */
export function unparsed(text: string) {
  try {
    return specification(parseRsl(text));
  } catch (error) {
    if (error instanceof Refusal && /^line \d+, column \d+: /.test(error.message)) return null;
    throw error;
  }
}
