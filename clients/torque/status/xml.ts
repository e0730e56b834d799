import { SECOND } from "../../../wsdl/model/time.js";
import { entriesOf, type Attributes } from "./attributes.js";

const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

/** One line: a `Data` element that holds an element named `kind` for each record. Times are epoch seconds. */
export function xmlDocument(kind: string, records: readonly Attributes[]): string {
  return element("Data", records.map((record) => element(kind, fieldsOf(record))).join(""));
}

function fieldsOf(record: Attributes): string {
  const contents = new Map<string, string>();
  for (const [name, value] of entriesOf(record, (date) => `${Math.floor(date.getTime() / SECOND)}`)) {
    const [outer = name, inner] = name.split(/\.(.*)/);
    const content = inner === undefined ? escaped(value) : element(inner, escaped(value));
    contents.set(outer, (contents.get(outer) ?? "") + content);
  }
  return Array.from(contents, ([name, content]) => element(name, content)).join("");
}

function element(name: string, content: string): string {
  return `<${name}>${content}</${name}>`;
}

/** XML has no way at all to write most control characters. The others become references, which break no line. */
function escaped(text: string): string {
  return text
    .replace(/[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu, "\uFFFD")
    .replace(/[&<>\p{Cc}\u2028\u2029]/gu, (character) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`);
}
