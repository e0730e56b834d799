import { excerpt } from "../../../wsdl/text/phrases.js";

export function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new Error(`${excerpt(text)} is not a whole number from ${least}`);
  };
}

/** Names end up in ids, and in lists that are separated by spaces or commas. */
export function plainName(text: string): string {
  if (/^\w[\w.-]*$/.test(text)) return text;
  throw new Error(`${excerpt(text)} is not a name; use letters, digits, dots, hyphens and underscores`);
}

/** Settings are laid over one another, where a key without a value would hide the one below. */
export function defined<T extends object>(value: T): T {
  return Object.fromEntries(Object.entries(value).filter(([, it]) => it !== undefined)) as T;
}
