import { Refusal } from "../../../wsdl/model/errors.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import { unreadable, type Entry, type Ignored } from "./entry.js";

interface Word {
  readonly line: number;
  readonly text: string;
}

export interface Parameter extends Entry {
  /** Its value as `NAME=value` pairs. `names` are those that must not be mistaken for part of a value. */
  readonly attributes: (names: readonly string[]) => Entry[];
}

const BLANKS = /[\s\p{Cc}\p{Cf}]+/gu;
const PARAMETER = /^(\p{L}[\p{L}\d_.-]{0,63})(?:\[([^[\]]{0,255})\]|(?=$|[ =])) ?=?/u;
const ATTRIBUTE = /^([a-z][\w.]{0,63})(?:\[([^[\]]{0,255})\])?(?:$|(?=[+-]?=|[<>]))/i;
const OPERATOR = /^(?:[+-]?=|[<>])/;

/** The parameters of a file, in order. Whatever is ignored in them is added to `ignored`. */
export function parametersIn(text: string, ignored: Ignored[]): Parameter[] {
  const entry = (line: number, owner: string, name: string, index: string | undefined, value: string): Entry => {
    const key = name.toUpperCase();
    const label = `${owner}${key}${index === undefined ? "" : `[${index}]`}`;
    const ignore = (reason: string, part?: string): void => {
      ignored.push({ line, parameter: part === undefined ? label : `${label}=${part}`, reason });
    };
    return { line, label, key, index, value: value.replace(/["']/g, "").trim(), ignore };
  };

  return statementsIn(text, ignored).map(([first, ...continuations]) => {
    const [head, name, index] = PARAMETER.exec(first.text) ?? [];
    if (head === undefined || name === undefined) {
      const expected = "NAME value, NAME[index] value or a # comment";
      throw new Refusal("invalid", `line ${first.line}: cannot read ${excerpt(first.text)}; expected ${expected}`);
    }
    const words = [{ ...first, text: first.text.slice(head.length) }, ...continuations].flatMap(wordsIn);
    const parameter = entry(first.line, "", name, index, words.map((word) => word.text).join(" "));
    const attributes = (names: readonly string[]): Entry[] =>
      pairsIn(words, names).map(([start, ...rest]) => {
        const pair = [start, ...rest].map((word) => word.text).join(" ");
        const [left = "", attribute, subject] = ATTRIBUTE.exec(start.text) ?? [];
        const right = pair.slice(left.length).trimStart();
        if (attribute === undefined || !OPERATOR.test(right)) {
          throw unreadable({ ...parameter, line: start.line, value: pair }, "attributes in the form NAME=value");
        }
        // Any other operator stays in the value, for its reader to take or refuse.
        return entry(start.line, `${parameter.label} `, attribute, subject, right.replace(/^=/, ""));
      });
    return { ...parameter, attributes };
  });
}

/** Each statement is a line and those that continue it, without comments and with single spaces. */
function statementsIn(text: string, ignored: Ignored[]): [Word, ...Word[]][] {
  const statements: [Word, ...Word[]][] = [];
  let continued: Word[] | undefined;
  for (const [offset, written] of text.split("\n").entries()) {
    const line = offset + 1;
    if (/^\s*#INCLUDE\s/.test(written)) {
      ignored.push({ line, parameter: "#INCLUDE", reason: "not supported, so nothing in that file applies" });
    }
    const content = tidied(written);
    if (content === "") continue;
    const part = { line, text: content.replace(/ ?\\$/, "") };
    if (continued) continued.push(part);
    else if (part.text !== "") statements.push([part]);
    else continue;
    continued = content.endsWith("\\") ? statements.at(-1) : undefined;
  }
  return statements;
}

function tidied(line: string): string {
  const [content = ""] = line.split("#", 1);
  return content
    .replace(BLANKS, " ")
    .trim()
    .replace(/(?<=\[) | (?=\])|(?<=CFG) (?=\[)/gi, "");
}

function wordsIn({ line, text }: Word): Word[] {
  return (text.match(/\S+/g) ?? []).map((word) => ({ line, text: word }));
}

/** A value runs up to the next attribute, so it may be empty, or be a list with spaces in it. */
function pairsIn(words: readonly Word[], names: readonly string[]): [Word, ...Word[]][] {
  const pairs: [Word, ...Word[]][] = [];
  for (const [position, word] of words.entries()) {
    const [name] = ATTRIBUTE.exec(word.text) ?? [];
    const following = name === word.text ? words[position + 1]?.text : word.text.slice(name?.length);
    const startsPair = name !== undefined && (OPERATOR.test(following ?? "") || names.includes(name));
    const current = pairs.at(-1);
    if (current && !startsPair) current.push(word);
    else pairs.push([word]);
  }
  return pairs;
}
