import { endpointReference, JOB_KEY } from "../../wsdl/soap/endpoint-reference.js";
import { parseTextFile } from "../../wsdl/text/read-file.js";
import { parseXml } from "../../wsdl/xml/parse.js";

/** From an endpoint reference as Globus's clients save it, or from a file that holds just a handle. */
export function readHandle(path: string): Promise<string> {
  return parseTextFile(path, (text) => {
    if (text.trimStart().startsWith("https://")) return text.trim();
    const { address, key = "" } = endpointReference(JOB_KEY).read(parseXml(text));
    return `${address}?${key}`;
  });
}
