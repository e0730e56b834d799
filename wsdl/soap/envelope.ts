import { randomUUID } from "node:crypto";
import { DIALECTS, dialectUsing, isCalled, type Dialect, type Term } from "../dialect.js";
import { Refusal } from "../model/errors.js";
import {
  childElements,
  element,
  formatQName,
  hasName,
  invalidAt,
  textOf,
  type XmlElement,
  type XmlNode,
} from "../xml/element.js";
import { parseXml, type XmlLimits } from "../xml/parse.js";
import { serializeXml, XML_DECLARATION } from "../xml/serialize.js";

export const SOAP = "http://schemas.xmlsoap.org/soap/envelope/";

/** The header with which a dispatcher names the user that it acts for. */
export const ON_BEHALF_OF: Term = { vocabulary: "gridslot", name: "OnBehalfOf" };

export interface Envelope {
  readonly dialect: Dialect;
  readonly headers: readonly XmlElement[];
  /** The one element in the body. */
  readonly payload: XmlElement;
}

export function readEnvelope(text: string, limits?: XmlLimits): Envelope {
  const root = parseXml(text, limits);
  if (!hasName(root, { namespace: SOAP, name: "Envelope" })) {
    throw new Refusal("invalid", `expected a SOAP 1.1 envelope, not ${formatQName(root)}`);
  }
  const contentOf = (name: string): XmlElement[] => {
    const content: XmlElement[] = [];
    for (const part of childElements(root))
      if (hasName(part, { namespace: SOAP, name })) for (const child of childElements(part)) content.push(child);
    return content;
  };
  const headers = contentOf("Header");
  const [payload, extra] = contentOf("Body");
  if (!payload) throw invalidAt(root, "the SOAP body is missing or empty");
  if (extra) throw invalidAt(extra, "the SOAP body holds more than one element");
  return { dialect: dialectOf(payload, headers), headers, payload };
}

/** Our own operations are the same in every dialect, so for them the headers or the content decide. */
function dialectOf(payload: XmlElement, headers: readonly XmlElement[]): Dialect {
  const dialects = [payload, ...headers, ...childElements(payload)].map(({ namespace }) => dialectUsing(namespace));
  return dialects.find(Boolean) ?? DIALECTS[0];
}

export function headerText({ headers }: Envelope, term: Term): string | undefined {
  const [header, another] = headers.filter((candidate) => isCalled(candidate, term));
  if (header && another && textOf(another).trim() !== textOf(header).trim()) {
    throw invalidAt(another, `the header <${term.name}> is given twice`);
  }
  return header && textOf(header).trim();
}

export function addressingHeaders(
  dialect: Dialect,
  {
    id = `uuid:${randomUUID()}`,
    to,
    action,
    relatesTo,
  }: { id?: string; to: string; action: string; relatesTo?: string },
): XmlElement[] {
  const header = (name: string, value: string): XmlElement =>
    element({ namespace: dialect.namespaces.addressing, name }, [value]);
  const headers = [header("MessageID", id), header("To", to), header("Action", action)];
  return relatesTo === undefined ? headers : [...headers, header("RelatesTo", relatesTo)];
}

export function writeEnvelope({ dialect, headers, payload }: Envelope): string {
  const part = (name: string, children: readonly XmlElement[]): XmlElement =>
    element({ namespace: SOAP, name }, children);
  const children = [part("Header", headers), part("Body", [payload])];
  const prefixes = { soapenv: SOAP, wsa: dialect.namespaces.addressing };
  const root = { namespace: SOAP, name: "Envelope", attributes: [], children, prefixes };
  return XML_DECLARATION + serializeXml(root, { lossy: true });
}

/** The same text, for a payload whose children come in pieces, none of them empty. */
export function* writeEnvelopeInPieces(envelope: Envelope, pieces: Iterable<readonly XmlNode[]>): Generator<string> {
  const around = (children: readonly XmlNode[]): string =>
    writeEnvelope({ ...envelope, payload: { ...envelope.payload, children } });
  const marked = around(["*"]);
  const mark = marked.lastIndexOf("*");
  const tail = marked.slice(mark + 1);
  yield marked.slice(0, mark);
  for (const children of pieces) yield around(children).slice(mark, -tail.length);
  yield tail;
}
