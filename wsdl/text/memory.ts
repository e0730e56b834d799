import { Refusal } from "../model/errors.js";
import { excerpt } from "./phrases.js";

const MEGABYTES_IN = new Map(Object.entries({ "": 1, k: 2 ** -10, m: 1, g: 2 ** 10, t: 2 ** 20 }));

/** Whole megabytes from `512`, `512MB` or `1.5G`. As in TORQUE, a gigabyte is 1024 of them. */
export function parseMemory(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(?:i?b)?)?$/.exec(text.trim().toLowerCase()) ?? [];
  const megabytes = Math.ceil(Number(amount) * (MEGABYTES_IN.get(unit) ?? NaN));
  if (Number.isSafeInteger(megabytes)) return megabytes;
  throw new Refusal("invalid", `${excerpt(text)} is not an amount of memory; write it like 512MB or 4GB`);
}
