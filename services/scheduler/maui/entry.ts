import { Refusal } from "../../../wsdl/model/errors.js";
import { excerpt } from "../../../wsdl/text/phrases.js";

/** A parameter with its value, or one attribute of a `…CFG` parameter. */
export interface Entry {
  readonly line: number;
  /** What a message calls it: `FSDEPTH`, `CLASSCFG[batch] MAXJOB[USER]`. */
  readonly label: string;
  /** In upper case. */
  readonly key: string;
  /** What stands in brackets after the key. */
  readonly index?: string;
  readonly value: string;
  /** Tells the site's owner that this entry, or the given part of its value, has no effect. */
  readonly ignore: (reason: string, part?: string) => void;
}

export interface Ignored {
  readonly line: number;
  readonly parameter: string;
  readonly reason: string;
}

export function unreadable({ line, label, value }: Entry, expected: string): Refusal {
  const found = value === "" ? "has no value" : `is ${excerpt(value)}`;
  return new Refusal("invalid", `line ${line}: ${label} ${found}; expected ${expected}`);
}

/** Thrown for an entry that is not wrong, but sets nothing. The message is the reason. */
export class NoEffect extends Error {}
