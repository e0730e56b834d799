import { excerpt } from "../../../wsdl/text/phrases.js";

const WORD = /(?:[^\s'"\\]|\\.|'[^']*'|"[^"]*")+/sy;
const QUOTING = /\\(.)|'([^']*)'|"([^"]*)"/gs;
const LIST_ITEM = /(?:\\,|=\s*'[^']*'|=\s*"[^"]*"|\[[^[\]]*\]|[^,])*/y;

/** The text ends in a backslash, so the next line belongs to it. */
export class UnfinishedLine extends Error {}

/** Quotes group, and outside them a backslash keeps the next character. Nothing is expanded. */
export function splitWords(text: string, { comments = false } = {}): string[] {
  const words: string[] = [];
  for (let rest = text.trimStart(); rest !== "" && !(comments && rest.startsWith("#")); rest = rest.trimStart()) {
    const word = matchAt(WORD, rest, 0);
    rest = rest.slice(word.length);
    if (rest === "\\") throw new UnfinishedLine("nothing follows the last backslash");
    if (/^['"]/.test(rest)) throw new Error(`unmatched ${rest.charAt(0)} in ${excerpt(word + rest)}`);
    words.push(word.replace(QUOTING, "$1$2$3"));
  }
  return words;
}

export interface Setting {
  readonly name: string;
  readonly value?: string;
}

/** `a=1,b,c="2,3"`. A comma stays in a value that is quoted or in brackets, or after a backslash. */
export function splitSettings(text: string): Setting[] {
  const settings: Setting[] = [];
  for (let start = 0; start <= text.length;) {
    const item = matchAt(LIST_ITEM, text, start);
    const [, name = "", value] = /^([^=]*)(?:=(.*))?$/s.exec(item) ?? [];
    settings.push({ name: name.trim(), value: value && unquoted(value).replaceAll("\\,", ",") });
    start += item.length + 1;
  }
  return settings;
}

export function unquoted(text: string): string {
  return text.replace(/^(['"])(.*)\1$/s, "$2");
}

function matchAt(pattern: RegExp, text: string, start: number): string {
  pattern.lastIndex = start;
  return pattern.exec(text)?.[0] ?? "";
}
