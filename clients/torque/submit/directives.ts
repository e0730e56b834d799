import { messageOf } from "../../../wsdl/model/errors.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import type { Warn } from "./request.js";
import { splitWords, UnfinishedLine } from "./words.js";

const NO_COMMAND = /^(?::|\s*(?:#|$))/;
/** Each further line has the whole directive read again. */
const MOST_LINES = 1000;

export interface Script {
  /** For messages. */
  readonly name: string;
  readonly text: string;
}

/** Gives `apply` the words of each directive before the first command. Whatever goes wrong gets its line's number. */
export function readDirectives(script: Script, prefix: string, warn: Warn, apply: (words: string[]) => void): void {
  if (prefix === "") return;
  const lines = script.text.split("\n").map((line) => line.trimEnd());
  const place = (index: number): string => `${script.name} line ${index + 1}`;
  let index = 0;
  for (; index < lines.length; index++) {
    const [start, line = ""] = [index, lines[index]];
    const text = afterPrefix(line, prefix);
    if (text === undefined) {
      if (NO_COMMAND.test(line)) continue;
      break;
    }
    try {
      // A prefix on a continued line would otherwise pass for a comment, and hide the options after it.
      apply(wordsOf(text, () => afterPrefix(lines[++index] ?? "", prefix) ?? lines[index]));
    } catch (cause) {
      throw new Error(`${place(start)}: ${messageOf(cause)}`, { cause });
    }
  }
  const late = lines.findIndex((line, at) => at > index && afterPrefix(line, prefix)?.trimStart().startsWith("-"));
  if (late >= 0)
    warn(`${place(late)}: directives have no effect after the first command, which is on line ${index + 1}`);
}

function afterPrefix(line: string, prefix: string): string | undefined {
  const text = line.trimStart();
  // `#PBS_O_WORKDIR is where…` is a comment.
  const isLongerWord = /^\w\w$/.test(text.slice(prefix.length - 1, prefix.length + 1));
  return text.startsWith(prefix) && !isLongerWord ? text.slice(prefix.length) : undefined;
}

function wordsOf(firstLine: string, nextLine: () => string | undefined): string[] {
  for (let text = firstLine, lines = 1; lines <= MOST_LINES; lines++) {
    try {
      const words = splitWords(text, { comments: true });
      const garbled = words.find((word) => word.includes("\uFFFD"));
      if (garbled !== undefined) throw new Error(`${excerpt(garbled)} is not UTF-8; save the script as UTF-8`);
      return words;
    } catch (error) {
      const next = error instanceof UnfinishedLine ? nextLine() : undefined;
      if (!next) throw error;
      text = text.slice(0, -1) + next;
    }
  }
  throw new Error(`the directive goes on for over ${MOST_LINES} lines; split it into several`);
}
