import xml2js from "xml2js";
import { messageOf, Refusal } from "../model/errors.js";
import { invalidAt, locator, type Position } from "../text/positions.js";
import { forbiddenCharacterIn } from "./characters.js";
import { textOf, type Prefixes, type XmlAttribute, type XmlElement, type XmlNode } from "./element.js";

export const MAX_XML_DEPTH = 64;
const XMLNS = "http://www.w3.org/2000/xmlns/";
const NO_PREFIXES = Object.create(null) as Prefixes;
const XML_ENTITIES = Object.assign(Object.create(null) as object, { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" });
const PROLOG_ITEM = /\s+|<\?[^]*?\?>|<!--[^]*?-->/y;

interface Name {
  readonly uri: string;
  readonly local: string;
}

interface Tag extends Name {
  readonly name: string;
}

/** The tokenizer inside xml2js. */
interface Tokenizer {
  readonly position: number;
  readonly startTagPosition: number;
  ENTITIES: Readonly<Record<string, string>>;
  onattribute: (attribute: Name & { readonly value: string }) => void;
  onopentag: (tag: Tag) => void;
  onclosetag: () => void;
  ontext: (text: string) => void;
  oncdata: (text: string) => void;
}

interface OpenElement extends XmlElement {
  readonly children: XmlNode[];
}

/** A service's settings of these names. */
export interface XmlLimits {
  readonly maxXmlDepth: number;
  /** Elements and attributes. Each takes a hundred times its bytes in memory. */
  readonly maxXmlNodes: number;
}

/** Parses one well-formed document without a DOCTYPE. Errors give the line and column. */
export function parseXml(text: string, limits?: XmlLimits): XmlElement {
  const parser = new xml2js.Parser({ xmlns: true });
  const tree = new TreeBuilder(text, (parser as unknown as { saxParser: Tokenizer }).saxParser, limits);
  const start = endOfProlog(text);
  if (/^<!DOCTYPE/i.test(text.slice(start, start + 9))) tree.stop(start, "a DOCTYPE is not allowed; remove it");
  parser.on("error", (error: unknown) => tree.stopHere(`malformed XML: ${complaint(error)}`));
  try {
    parser.parseString(text);
  } catch (error) {
    if (!tree.problem) throw error;
  }
  if (tree.problem) throw tree.problem;
  if (!tree.root) throw new Refusal("invalid", "there is no XML element in the text");
  return tree.root;
}

/** Takes the place of xml2js's own, which knows no positions or limits, and whose tree would have to be copied. */
class TreeBuilder {
  root: XmlElement | undefined;
  /** The first. xml2js catches what is thrown at it, and reports that as its own. */
  problem: Refusal | undefined;
  private readonly open: OpenElement[] = [];
  private readonly locate: (offset: number) => Position;
  private nodes = 0;
  /** Of the tag that is being read. */
  private attributes: XmlAttribute[] = [];
  private declared: [prefix: string, namespace: string][] = [];

  constructor(
    private readonly text: string,
    private readonly tokenizer: Tokenizer,
    private readonly limits: XmlLimits | undefined,
  ) {
    this.locate = locator(text);
    // By default it knows HTML's entities too.
    tokenizer.ENTITIES = XML_ENTITIES;
    tokenizer.onattribute = ({ uri, local, value }) => {
      this.countNode();
      if (uri === XMLNS) this.declared.push([local, value]);
      else this.attributes.push({ namespace: uri, name: local, value });
    };
    tokenizer.onopentag = (tag) => this.openTag(tag);
    tokenizer.onclosetag = () => this.closeTag();
    tokenizer.ontext = tokenizer.oncdata = (run) => this.open.at(-1)?.children.push(run);
  }

  stop(offset: number, problem: string): never {
    throw (this.problem ??= invalidAt({ source: locator(this.text)(offset) }, problem));
  }

  stopHere(problem: string): never {
    this.stop(this.tokenizer.position - 1, problem);
  }

  private openTag(tag: Tag): void {
    const { open, attributes, declared } = this;
    const offset = this.tokenizer.startTagPosition - 1;
    const most = this.limits?.maxXmlDepth ?? MAX_XML_DEPTH;
    if (this.root) this.stop(offset, `malformed XML: <${tag.name}> follows the end of the root element`);
    if (open.length >= most)
      this.stop(offset, `elements are nested more than ${most} deep${this.named("maxXmlDepth")}`);
    this.countNode();

    const outerScope = open.at(-1)?.source?.prefixesInScope ?? NO_PREFIXES;
    const prefixes = declared.length === 0 ? {} : Object.fromEntries(declared);
    const scope = declared.length === 0 ? outerScope : Object.assign(Object.create(outerScope) as Prefixes, prefixes);
    const { line, column } = this.locate(offset);
    const source = { line, column, prefixesInScope: scope };
    const element = { namespace: tag.uri, name: tag.local, attributes, children: [], prefixes, source };
    open.at(-1)?.children.push(element);
    open.push(element);
    this.attributes = [];
    this.declared = [];
  }

  private closeTag(): void {
    const element = this.open.pop();
    if (!element) return;
    let content = textOf(element);
    for (const { value } of element.attributes) content += value;
    const forbidden = forbiddenCharacterIn(content);
    if (forbidden)
      throw (this.problem ??= invalidAt(element, `malformed XML: <${element.name}> holds the character ${forbidden}`));
    if (this.open.length === 0) this.root = element;
  }

  private countNode(): void {
    const most = this.limits?.maxXmlNodes ?? Infinity;
    if (++this.nodes > most)
      this.stopHere(`there are over ${most} elements and attributes${this.named("maxXmlNodes")}`);
  }

  private named(limit: keyof XmlLimits): string {
    return this.limits ? ` (limits.${limit})` : "";
  }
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
