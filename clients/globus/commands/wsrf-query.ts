import { belongsTo } from "../../../wsdl/dialect.js";
import { queryResourceProperties, XPATH_DIALECT } from "../../../wsdl/messages/resource-operations.js";
import { textOf } from "../../../wsdl/xml/element.js";
import type { Command } from "../command.js";
import { callResource, printElements, RESOURCE_FLAGS, RESOURCE_USAGE } from "../wsrf.js";

export const command: Command = {
  usage: `${RESOURCE_USAGE} [XPATH [DIALECT]]`,
  flags: RESOURCE_FLAGS,
  async run(options, session) {
    options.refuseOperandsFrom(2);
    const [expression = "/", language = XPATH_DIALECT] = options.operands;
    const results = await callResource(options, session, queryResourceProperties, {
      language,
      expression,
      prefixes: {},
    });
    if (results.length === 0) session.print("Query did not return any results.");
    for (const result of results) {
      // The service wraps a number, a truth value or a text in this element.
      if (result.name === "value" && belongsTo("gridslot", result.namespace)) session.print(textOf(result));
      else printElements([result], session);
    }
    return undefined;
  },
};
