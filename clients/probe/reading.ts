import type { IncomingMessage } from "node:http";
import { foreignReference, type ForeignReference } from "../../wsdl/soap/endpoint-reference.js";
import { decodeText } from "../../wsdl/text/decode.js";
import { childElements, textOf, type XmlElement } from "../../wsdl/xml/element.js";

const LONGEST_BODY = 4 * 1024 * 1024;

export async function bodyOf(message: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of message as AsyncIterable<Buffer>) {
    if ((length += chunk.length) > LONGEST_BODY) throw new Error(`the message has over ${LONGEST_BODY} bytes`);
    chunks.push(chunk);
  }
  return decodeText(Buffer.concat(chunks));
}

export function childCalled(parent: XmlElement, name: string): XmlElement | undefined {
  return childElements(parent).find((child) => child.name === name);
}

/** Without a name, the first child. */
export function referenceIn(parent: XmlElement, name?: string): ForeignReference {
  const child = name === undefined ? childElements(parent)[0] : childCalled(parent, name);
  if (!child) throw new Error(`<${parent.name}> lacks ${name ? `<${name}>` : "an endpoint reference"}`);
  return foreignReference.read(child);
}

export function handleOf({ address, parameters }: ForeignReference): string {
  return `${address}?${parameters.map((parameter) => textOf(parameter).trim()).join("&")}`;
}
