import { Refusal } from "../model/errors.js";
import { forbiddenCharacterIn, withoutForbiddenCharacters } from "./characters.js";
import type { XmlElement } from "./element.js";

const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

// A parser would turn a literal carriage return, and any white space in an attribute, into something else.
const UNSAFE_IN_TEXT = /[&<>\r]/g;
const UNSAFE_IN_ATTRIBUTE = /[&<>"\r\n\t]/g;
const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

type Scope = ReadonlyMap<string, string>;

const OUTERMOST: Scope = new Map(Object.entries({ "": "", xml: XML_NAMESPACE }));

/**
 * With `indent`, elements that hold only elements are laid out one to a line. With `lossy`, a character that XML cannot
 * carry is replaced instead of refused, so that one resource's text cannot fail a reply about many.
 */
export function serializeXml(root: XmlElement, { indent = false, lossy = false } = {}): string {
  const xml = write(root, OUTERMOST, indent ? "\n" : undefined, lossy);
  return lossy ? withoutForbiddenCharacters(xml) : xml;
}

function write(element: XmlElement, outerScope: Scope, lineBreak: string | undefined, lossy: boolean): string {
  let scope = outerScope;
  if (element.prefixes)
    for (const [name, bound] of Object.entries(element.prefixes)) scope = binding(scope, name, bound);
  const prefix = scope.get("") === element.namespace ? undefined : prefixFor(element.namespace, scope);
  if (prefix === undefined) scope = binding(scope, "", element.namespace);
  const tag = prefix === undefined ? element.name : `${prefix}:${element.name}`;

  const escape = (text: string, unsafe: RegExp): string => {
    const forbidden = !lossy && forbiddenCharacterIn(text);
    if (forbidden) throw new Refusal("invalid", `<${element.name}> holds ${forbidden}, which XML cannot carry`);
    return text.replace(unsafe, entityFor);
  };
  let attributes = "";
  for (const { namespace, name, value } of element.attributes) {
    const own = namespace === "" ? undefined : (prefixFor(namespace, scope) ?? unusedPrefix(scope));
    if (own !== undefined) scope = binding(scope, own, namespace);
    attributes += ` ${own === undefined ? name : `${own}:${name}`}="${escape(value, UNSAFE_IN_ATTRIBUTE)}"`;
  }
  let xml = `<${tag}`;
  for (const [name, namespace] of scope === outerScope ? [] : scope) {
    if (outerScope.get(name) !== namespace)
      xml += ` ${name === "" ? "xmlns" : `xmlns:${name}`}="${escape(namespace, UNSAFE_IN_ATTRIBUTE)}"`;
  }
  if (element.children.length === 0) return `${xml}${attributes}/>`;

  const laidOut = lineBreak !== undefined && element.children.every((child) => typeof child !== "string");
  const innerBreak = laidOut ? `${lineBreak}  ` : undefined;
  xml += `${attributes}>`;
  for (const child of element.children) {
    if (typeof child === "string") xml += escape(child, UNSAFE_IN_TEXT);
    else xml += (innerBreak ?? "") + write(child, scope, innerBreak, lossy);
  }
  return `${xml}${laidOut ? lineBreak : ""}</${tag}>`;
}

const entityFor = (character: string): string => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`;

/** Most elements bind nothing new, and share their parent's scope. */
function binding(scope: Scope, prefix: string, namespace: string): Scope {
  return scope.get(prefix) === namespace ? scope : new Map(scope).set(prefix, namespace);
}

function prefixFor(namespace: string, scope: Scope): string | undefined {
  for (const [prefix, bound] of scope) if (prefix !== "" && bound === namespace) return prefix;
  return undefined;
}

function unusedPrefix(scope: Scope): string {
  for (let number = 1; ; number++) if (!scope.has(`ns${number}`)) return `ns${number}`;
}
