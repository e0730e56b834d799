import { Refusal } from "../model/errors.js";
import { forbiddenCharacterIn, withoutForbiddenCharacters } from "./characters.js";
import type { XmlAttribute, XmlElement } from "./element.js";

const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

// A parser would turn a literal carriage return, and any white space in an attribute, into something else.
const UNSAFE_IN_TEXT = /[&<>\r]/g;
const UNSAFE_IN_ATTRIBUTE = /[&<>"\r\n\t]/g;
const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

type Scope = ReadonlyMap<string, string>;

/**
 * With `indent`, elements that hold only elements are laid out one to a line. With `lossy`, a character that XML cannot
 * carry is replaced instead of refused, so that one resource's text cannot fail a reply about many.
 */
export function serializeXml(root: XmlElement, { indent = false, lossy = false } = {}): string {
  const scope = new Map(Object.entries({ "": "", xml: XML_NAMESPACE }));
  const xml = write(root, scope, indent ? "\n" : undefined, lossy);
  return lossy ? withoutForbiddenCharacters(xml) : xml;
}

function write(element: XmlElement, outerScope: Scope, lineBreak: string | undefined, lossy: boolean): string {
  const scope = new Map([...outerScope, ...Object.entries(element.prefixes ?? {})]);
  const prefix = scope.get("") === element.namespace ? undefined : prefixFor(element.namespace, scope);
  if (prefix === undefined) scope.set("", element.namespace);
  const tag = prefix === undefined ? element.name : `${prefix}:${element.name}`;

  const escape = (text: string, unsafe: RegExp): string => {
    const forbidden = !lossy && forbiddenCharacterIn(text);
    if (forbidden) throw new Refusal("invalid", `<${element.name}> holds ${forbidden}, which XML cannot carry`);
    return text.replace(unsafe, (character) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`);
  };
  const attributes = element.attributes.map((attribute) => [nameOf(attribute, scope), attribute.value] as const);
  const declarations = [...scope]
    .filter(([name, namespace]) => outerScope.get(name) !== namespace)
    .map(([name, namespace]) => [name === "" ? "xmlns" : `xmlns:${name}`, namespace] as const);
  const pairs = [...declarations, ...attributes].map(
    ([name, value]) => ` ${name}="${escape(value, UNSAFE_IN_ATTRIBUTE)}"`,
  );
  const start = `<${tag}${pairs.join("")}`;
  if (element.children.length === 0) return `${start}/>`;

  const laidOut = lineBreak !== undefined && element.children.every((child) => typeof child !== "string");
  const innerBreak = laidOut ? `${lineBreak}  ` : undefined;
  const content = element.children.map((child) =>
    typeof child === "string"
      ? escape(child, UNSAFE_IN_TEXT)
      : (innerBreak ?? "") + write(child, scope, innerBreak, lossy),
  );
  return `${start}>${content.join("")}${laidOut ? lineBreak : ""}</${tag}>`;
}

function prefixFor(namespace: string, scope: Scope): string | undefined {
  for (const [prefix, bound] of scope) if (prefix !== "" && bound === namespace) return prefix;
  return undefined;
}

/** Adds a prefix to `scope` if the attribute needs one. */
function nameOf({ namespace, name }: XmlAttribute, scope: Map<string, string>): string {
  if (namespace === "") return name;
  let prefix = prefixFor(namespace, scope);
  for (let number = 1; prefix === undefined; number++) if (!scope.has(`ns${number}`)) prefix = `ns${number}`;
  scope.set(prefix, namespace);
  return `${prefix}:${name}`;
}
