import xml2js from "xml2js";
import { messageOf, Refusal } from "../model/errors.js";
import { invalidAt, locator } from "../text/positions.js";
import { forbiddenCharacterIn } from "./characters.js";
import { textOf, type Prefixes, type XmlElement } from "./element.js";

export const MAX_XML_DEPTH = 64;
const XMLNS = "http://www.w3.org/2000/xmlns/";
const XML_ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const PROLOG_ITEM = /\s+|<\?[^]*?\?>|<!--[^]*?-->/y;

/** What xml2js makes of an element, or of a run of text, with the options below. */
interface ParsedNode {
  readonly $ns?: { readonly uri: string; readonly local: string };
  readonly $?: Record<string, { readonly uri: string; readonly local: string; readonly value: string }>;
  readonly $$?: readonly ParsedNode[];
  readonly "#text"?: string;
}

/** The tokenizer inside xml2js, which alone knows positions. */
interface Tokenizer {
  readonly position: number;
  readonly startTagPosition: number;
  readonly tags: readonly unknown[];
  ENTITIES: Record<string, string>;
  onattribute: () => void;
}

/** A service's settings of these names. */
export interface XmlLimits {
  readonly maxXmlDepth: number;
  /** Elements and attributes. Each takes a hundred times its bytes in memory. */
  readonly maxXmlNodes: number;
}

/** Parses one well-formed document without a DOCTYPE. Errors give the line and column. */
export function parseXml(text: string, limits?: XmlLimits): XmlElement {
  const { root, tagOffsets } = runParser(text, limits);
  const locate = locator(text);
  let tagsSeen = 0;

  const convert = (node: ParsedNode, outerScope: Prefixes): XmlElement => {
    const position = locate(tagOffsets[tagsSeen++] ?? 0);
    const all = Object.values(node.$ ?? {});
    const declared = all.filter(({ uri }) => uri === XMLNS).map(({ local, value }) => [local, value] as const);
    const prefixes = Object.fromEntries(declared);
    const scope = declared.length === 0 ? outerScope : Object.assign(Object.create(outerScope) as Prefixes, prefixes);
    return checkCharacters({
      namespace: node.$ns?.uri ?? "",
      name: node.$ns?.local ?? "",
      attributes: all.flatMap(({ uri, local, value }) => (uri === XMLNS ? [] : { namespace: uri, name: local, value })),
      children: (node.$$ ?? []).map((child) => (child.$ns ? convert(child, scope) : (child["#text"] ?? ""))),
      prefixes,
      source: { ...position, prefixesInScope: scope },
    });
  };
  return convert(root, Object.create(null) as Prefixes);
}

function runParser(text: string, limits?: XmlLimits): { root: ParsedNode; tagOffsets: number[] } {
  const refusalAt = (offset: number, problem: string): Refusal => invalidAt({ source: locator(text)(offset) }, problem);
  const start = endOfProlog(text);
  if (/^<!DOCTYPE/i.test(text.slice(start, start + 9))) throw refusalAt(start, "a DOCTYPE is not allowed; remove it");

  const tagOffsets: number[] = [];
  const outcome: { root?: ParsedNode; problem?: Refusal } = {};
  const stop = (offset: number, problem: string): never => {
    throw (outcome.problem ??= refusalAt(offset, problem));
  };
  const { maxXmlDepth = MAX_XML_DEPTH, maxXmlNodes = Infinity } = limits ?? {};
  const named = (name: keyof XmlLimits): string => (limits ? ` (limits.${name})` : "");
  let nodes = 0;
  const countNode = (): void => {
    if (++nodes > maxXmlNodes)
      stop(tokenizer.position - 1, `there are over ${maxXmlNodes} elements and attributes${named("maxXmlNodes")}`);
  };
  const noteStartTag = (name: string): string => {
    const offset = tokenizer.startTagPosition - 1;
    if (outcome.root) stop(offset, `malformed XML: <${name}> follows the end of the root element`);
    if (tokenizer.tags.length > maxXmlDepth)
      stop(offset, `elements are nested more than ${maxXmlDepth} deep${named("maxXmlDepth")}`);
    countNode();
    tagOffsets.push(offset);
    return name;
  };
  const parser = new xml2js.Parser({
    xmlns: true,
    charkey: "#text",
    explicitRoot: false,
    explicitChildren: true,
    preserveChildrenOrder: true,
    charsAsChildren: true,
    includeWhiteChars: true,
    tagNameProcessors: [noteStartTag],
  });
  const tokenizer = (parser as unknown as { saxParser: Tokenizer }).saxParser;
  // By default it knows HTML's entities too.
  tokenizer.ENTITIES = Object.assign(Object.create(null) as Record<string, string>, XML_ENTITIES);
  tokenizer.onattribute = countNode;
  parser.on("end", (root: ParsedNode | null) => (outcome.root ??= root ?? undefined));
  parser.on("error", (error: unknown) => stop(tokenizer.position - 1, `malformed XML: ${complaint(error)}`));
  try {
    parser.parseString(text);
  } catch (error) {
    if (!outcome.problem) throw error;
  }
  if (outcome.problem) throw outcome.problem;
  if (!outcome.root) throw new Refusal("invalid", "there is no XML element in the text");
  return { root: outcome.root, tagOffsets };
}

function endOfProlog(text: string): number {
  let end = (PROLOG_ITEM.lastIndex = 0);
  while (PROLOG_ITEM.test(text)) end = PROLOG_ITEM.lastIndex;
  return end;
}

function complaint(error: unknown): string {
  const [firstLine = ""] = messageOf(error).split("\n");
  return firstLine.charAt(0).toLowerCase() + firstLine.slice(1).replace(/\.$/, "");
}

function checkCharacters(parsed: XmlElement): XmlElement {
  const forbidden = forbiddenCharacterIn(textOf(parsed) + parsed.attributes.map(({ value }) => value).join(""));
  if (forbidden) throw invalidAt(parsed, `malformed XML: <${parsed.name}> holds the character ${forbidden}`);
  return parsed;
}
