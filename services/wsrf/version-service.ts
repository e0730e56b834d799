import { VERSION } from "../../wsdl/contracts.js";
import { getVersion } from "../../wsdl/messages/version-operation.js";
import { packageVersion } from "../../wsdl/package-files.js";
import { handle, type Service } from "./service.js";

export const versionService: Service = {
  contract: VERSION,
  handlers: [handle(getVersion, () => `gridslot ${packageVersion}`)],
};
