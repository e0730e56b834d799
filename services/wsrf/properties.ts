import { fieldsOf, nameOfField, record, type Fields } from "../../wsdl/codec/record.js";
import { qualify, type Dialect, type Term } from "../../wsdl/dialect.js";
import * as operations from "../../wsdl/messages/resource-operations.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { TypedFault } from "../../wsdl/soap/faults.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { formatQName, type QName, type XmlElement } from "../../wsdl/xml/element.js";
import { evaluateQuery } from "./query.js";
import { handle, type Call, type Handler } from "./service.js";

/** Otherwise a small request could have a large property copied into its reply ten thousand times. */
const MOST_REPEATS = 4;

/** The three property reads, over the values that `open` gives for a call. A value is looked at only if asked for. */
export function propertyHandlers<Values extends object>(
  document: Term,
  fields: Fields<Values>,
  open: (call: Call) => Values | Promise<Values>,
): Handler[] {
  const byName = new Map(fieldsOf(fields).map((entry) => [entry[1].name, entry]));
  const wholeDocument = record(fields);

  const read = (values: Values, asked: QName, dialect: Dialect): XmlElement[] => {
    const [key, field] = byName.get(asked.name) ?? [];
    const name = field && (field.only ?? dialect.name) === dialect.name ? nameOfField(field, "", dialect) : undefined;
    if (key !== undefined && field && name && [name.namespace, ""].includes(asked.namespace)) {
      return field.write(name, values[key], dialect);
    }
    const hint = name ? `; did you mean ${formatQName(name)}?` : "";
    throw new TypedFault("invalid", operations.INVALID_PROPERTY, `there is no property ${formatQName(asked)}${hint}`);
  };

  return [
    handle(operations.getResourceProperty, async (name, call) => read(await open(call), name, call.dialect)),
    handle(operations.getMultipleResourceProperties, async (names, call) => {
      const values = await open(call);
      refuseRepeats(names);
      return names.flatMap((name) => read(values, name, call.dialect));
    }),
    handle(operations.queryResourceProperties, (query, call) =>
      evaluateQuery(
        query,
        async () => wholeDocument.write(qualify(document, call.dialect), await open(call), call.dialect),
        call,
      ),
    ),
  ];
}

function refuseRepeats(names: readonly QName[]): void {
  const counts = new Map<string, number>();
  for (const { name } of names) {
    const count = (counts.get(name) ?? 0) + 1;
    if (count > MOST_REPEATS) throw new Refusal("invalid", `${excerpt(name)} is asked for over ${MOST_REPEATS} times`);
    counts.set(name, count);
  }
}
