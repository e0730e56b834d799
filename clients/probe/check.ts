import { isDeepStrictEqual } from "node:util";
import { qualify, type Dialect, type DialectName, type Term } from "../../wsdl/dialect.js";
import { formatQName, hasName } from "../../wsdl/xml/element.js";
import type { Trial } from "./trial.js";
import { Fault } from "./wire.js";

/** It fails by throwing. */
export interface Check {
  /** `group.name`. People choose checks and track results by it, so it never changes. */
  readonly id: string;
  /** What holds if it passes. */
  readonly claim: string;
  readonly only?: DialectName;
  run(trial: Trial): Promise<void>;
}

export function expectSame<T>(what: string, actual: T, expected: T): void {
  const shown = (value: T): string => (value === undefined ? "missing" : JSON.stringify(value));
  if (!isDeepStrictEqual(actual, expected)) throw new Error(`${what} is ${shown(actual)}, not ${shown(expected)}`);
}

export function isFault(error: unknown, term: Term, dialect: Dialect): boolean {
  return error instanceof Fault && error.type !== undefined && hasName(error.type, qualify(term, dialect));
}

export async function expectFault(attempt: Promise<unknown>, term: Term, dialect: Dialect): Promise<void> {
  const expected = formatQName(qualify(term, dialect));
  try {
    await attempt;
  } catch (error) {
    if (isFault(error, term, dialect)) return;
    throw error instanceof Fault ? new Error(`${error.message}; the fault should be ${expected}`) : error;
  }
  throw new Error(`the request succeeded, and should have met ${expected}`);
}
