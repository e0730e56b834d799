import type { Codec } from "../../codec/codec.js";
import { messageOf, Refusal } from "../../model/errors.js";
import { invalidAt } from "../../text/positions.js";
import { element, type XmlElement } from "../../xml/element.js";
import type { Value } from "./substitution.js";
import type { Relation } from "./syntax.js";

export type Setting = Relation<Value>;

export function textsOf({ attribute, values }: Setting): string[] {
  return values.map((value) => {
    if ("text" in value) return value.text;
    throw invalidAt(value, `${attribute} takes no list in parentheses`);
  });
}

export function onlyText(setting: Setting): string {
  const [[text = ""], [, another]] = [textsOf(setting), setting.values];
  if (another) throw invalidAt(another, `${setting.attribute} takes one value; put one with spaces in quotes`);
  return text;
}

export function pairsOf({ attribute, values }: Setting, example: string): [string, string][] {
  return values.map((value) => {
    const [first, second, extra] = "items" in value ? value.items : [];
    if (first && "text" in first && second && "text" in second && !extra) return [first.text, second.text];
    throw invalidAt(value, `${attribute} takes pairs, like ${example}`);
  });
}

/** By the rules for the same value in XML, so that the languages cannot drift apart. */
export function readAs<T>(codec: Pick<Codec<T>, "read">, setting: Setting, text = onlyText(setting)): T {
  const { attribute: name, values } = setting;
  const source = values[0]?.source;
  const standIn: XmlElement = {
    ...element({ namespace: "", name }, [text]),
    source: source && { ...source, prefixesInScope: {} },
  };
  try {
    return codec.read(standIn);
  } catch (cause) {
    throw new Refusal("invalid", messageOf(cause).replace(`<${name}>`, name), { cause });
  }
}
