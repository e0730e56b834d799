import { excerpt } from "../../text/phrases.js";
import { invalidAt, locator, type Position } from "../../text/positions.js";
import { forbiddenCharacterIn } from "../../xml/characters.js";

export interface Token {
  readonly kind: "text" | "symbol" | "end";
  readonly text: string;
  readonly isQuoted?: boolean;
  /** Nothing stands between it and the token before. */
  readonly touches: boolean;
  readonly source: Position;
}

const SPACE = /[ \t\n]+/y;
const SYMBOL = /[<>!]=|[()=<>&|+#$]/y;
/** Within a word, though not at its start, Globus takes `+`, `&` and `|` for text. */
const WORD = /[^ \t\n=!<>()"'^*$#?~]+/y;
/** What a word processor or a web page makes of quotes and spaces. Outside quotes it would be misread in silence. */
const LOOK_ALIKE = /[\u2018\u2019\u201C\u201D\u00A0]/;

/** The tokens of RSL, without its white space and comments. The last is the `end`. */
export function* tokensOf(text: string): Generator<Token, never> {
  const locate = locator(text);
  let offset = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = offset;
    const found = pattern.exec(text)?.[0];
    offset += found?.length ?? 0;
    return found;
  };

  for (let touches = false; ;) {
    const at = { source: locate(offset), touches };
    touches = false;
    if (take(SPACE)) continue;
    if (text.startsWith("(*", offset)) {
      offset = text.indexOf("*)", offset + 2) + 2;
      if (offset < 2) throw invalidAt(at, "this comment is never closed with *)");
      continue;
    }
    touches = true;
    const symbol = take(SYMBOL);
    if (symbol) yield { ...at, kind: "symbol", text: symbol };
    else if (offset === text.length) yield { ...at, kind: "end", text: "" };
    else {
      const word = take(WORD);
      const [literal, end] = word === undefined ? quoted(text, offset, at) : [word, offset];
      offset = end;
      yield checked({ ...at, kind: "text", text: literal, isQuoted: word === undefined });
    }
  }
}

/** `"…"`, `'…'`, or `^` and any character to quote with. Within, that character is written twice. */
function quoted(text: string, start: number, at: Pick<Token, "source">): [literal: string, end: number] {
  const [first = "", second = ""] = text.slice(start, start + 3);
  if (!`"'^`.includes(first)) throw invalidAt(at, `${first} is special in RSL; put the value in quotes`);
  const mark = first === "^" ? second : first;
  const from = start + Number(first === "^") + mark.length;
  let end = mark === "" ? -1 : text.indexOf(mark, from);
  while (end >= 0 && text.startsWith(mark, end + mark.length)) end = text.indexOf(mark, end + 2 * mark.length);
  if (end < 0) throw invalidAt(at, `this quote is never closed${mark && ` with ${mark}`}`);
  // Globus's scanner needs a character after a closing quote, and a job has a parenthesis there.
  if (end + mark.length === text.length) throw invalidAt(at, "a ) must follow this value; write &(name=value)");
  return [text.slice(from, end).replaceAll(mark + mark, () => mark), end + mark.length];
}

function checked(token: Token): Token {
  const forbidden = forbiddenCharacterIn(token.text);
  if (forbidden) throw invalidAt(token, `a job cannot hold the character ${forbidden}`);
  if (!token.isQuoted && LOOK_ALIKE.test(token.text))
    throw invalidAt(
      token,
      `${excerpt(token.text)} has a curly quote or a no-break space; retype it, or put it in quotes`,
    );
  return token;
}
