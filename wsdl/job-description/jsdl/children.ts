import type { Codec } from "../../codec/codec.js";
import { optional } from "../../codec/record.js";
import { didYouMean } from "../../text/phrases.js";
import { remarkAt } from "../../text/positions.js";
import { childElements, element, formatQName, invalidAt, textOf, type XmlElement } from "../../xml/element.js";

export const JSDL = "http://schemas.ggf.org/jsdl/2005/11/jsdl";
export const POSIX = `${JSDL}-posix`;
export const HPC_PROFILE = "http://schemas.ggf.org/jsdl/2006/07/jsdl-hpcpa";

/** GridWay writes this one. */
const ALIASES = new Map([["candidatehost", "candidatehosts"]]);

export const EMPTY = element({ namespace: JSDL, name: "" });

/** The children of one element, in any order, and in any case, since programs that write JSDL differ in that. */
export class Children<Name extends string> {
  private readonly found = new Map<string, XmlElement[]>();

  /** An extension is in another namespace. One that is not named here has no effect, but a misspelt element is refused. */
  constructor(
    private readonly parent: XmlElement,
    names: readonly Name[],
    private readonly warnings: string[],
  ) {
    if (textOf(parent).trim() !== "") throw invalidAt(parent, `<${parent.name}> holds stray text`);
    for (const name of names) this.found.set(name.toLowerCase(), []);
    for (const child of childElements(parent)) {
      const folded = child.name.toLowerCase();
      const isOwn = ["", JSDL, parent.namespace].includes(child.namespace);
      const list = isOwn ? this.found.get(ALIASES.get(folded) ?? folded) : undefined;
      if (list) list.push(child);
      else if (!isOwn) warnings.push(remarkAt(child, `the extension ${formatQName(child)} has no effect here`));
      else throw invalidAt(child, `<${parent.name}> has no element <${child.name}>${didYouMean(child.name, names)}`);
    }
  }

  all(name: Name): readonly XmlElement[] {
    return this.found.get(name.toLowerCase()) ?? [];
  }

  one(name: Name): XmlElement | undefined {
    const [first, second] = this.all(name);
    if (second) throw invalidAt(second, `<${second.name}> is given twice`);
    return first;
  }

  /** An empty element counts as left out. */
  value<T>(name: Name, codec: Codec<T>): T | undefined {
    return optional(name, codec).read(this.all(name), this.parent);
  }

  /** The children of a child, which are none if that is absent. */
  within<Inner extends string>(name: Name, names: readonly Inner[]): Children<Inner> {
    return new Children(this.one(name) ?? EMPTY, names, this.warnings);
  }

  ignore(names: readonly Name[]): void {
    for (const child of names.flatMap((name) => this.all(name)))
      this.warnings.push(remarkAt(child, `<${child.name}> has no effect here`));
  }
}

/** The element without some of its children, and those. */
export function takeOut(parent: XmlElement, isTaken: (child: XmlElement) => boolean): [XmlElement, XmlElement[]] {
  const children = parent.children.filter((child) => typeof child === "string" || !isTaken(child));
  return [{ ...parent, children }, childElements(parent).filter(isTaken)];
}
