import { destroy } from "../../../wsdl/messages/resource-operations.js";
import type { Command } from "../command.js";
import { callResource, RESOURCE_FLAGS, RESOURCE_USAGE } from "../wsrf.js";

export const command: Command = {
  usage: RESOURCE_USAGE,
  flags: RESOURCE_FLAGS,
  async run(options, session) {
    options.refuseOperandsFrom(0);
    await callResource(options, session, destroy, undefined);
    session.print("Destroy operation was successful");
    return undefined;
  },
};
