import type { Position } from "../text/positions.js";

export { invalidAt } from "../text/positions.js";

/** The empty namespace is no namespace. */
export interface QName {
  readonly namespace: string;
  readonly name: string;
}

export interface XmlAttribute extends QName {
  readonly value: string;
}

export type XmlNode = XmlElement | string;

/** Namespaces by prefix; the empty prefix is the default namespace. */
export type Prefixes = Readonly<Record<string, string>>;

export interface XmlElement extends QName {
  readonly attributes: readonly XmlAttribute[];
  readonly children: readonly XmlNode[];
  /** Declared on this element. Only text that holds a qualified name needs any. */
  readonly prefixes?: Prefixes;
  /** Only on an element that was parsed. */
  readonly source?: Position & { readonly prefixesInScope: Prefixes };
}

export function element(
  { namespace, name }: QName,
  children: readonly XmlNode[] = [],
  attributes: Readonly<Record<string, string>> = {},
): XmlElement {
  const unqualified = Object.entries(attributes).map(([key, value]) => ({ namespace: "", name: key, value }));
  return { namespace, name, attributes: unqualified, children };
}

export function hasName(candidate: QName, { namespace, name }: QName): boolean {
  return candidate.name === name && candidate.namespace === namespace;
}

export function childElements(parent: XmlElement): XmlElement[] {
  return parent.children.filter((child) => typeof child !== "string");
}

export function textOf(parent: XmlElement): string {
  let text = "";
  for (const child of parent.children) if (typeof child === "string") text += child;
  return text;
}

/** By local name alone: real clients qualify some attributes that their own schemas leave unqualified. */
export function attributeOf(owner: XmlElement, name: string): string | undefined {
  return owner.attributes.find((attribute) => attribute.name === name)?.value;
}

export function formatQName({ namespace, name }: QName): string {
  return namespace === "" ? name : `{${namespace}}${name}`;
}
