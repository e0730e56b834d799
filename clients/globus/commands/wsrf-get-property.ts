import { getResourceProperty } from "../../../wsdl/messages/resource-operations.js";
import type { Command } from "../command.js";
import { callResource, printElements, qualifiedNameIn, RESOURCE_FLAGS, RESOURCE_USAGE } from "../wsrf.js";

export const command: Command = {
  usage: `${RESOURCE_USAGE} {NAMESPACE}PROPERTY`,
  flags: RESOURCE_FLAGS,
  async run(options, session) {
    const property = qualifiedNameIn(options.onlyOperand("a property's name"));
    printElements(await callResource(options, session, getResourceProperty, property), session);
    return undefined;
  },
};
