import type { Session } from "./command.js";
import type { Options } from "./options.js";

/** A script that was written for TORQUE must go on, so an option that means nothing here is no error. */
export function warnOfIneffective(session: Session, options: Options, letters: string): void {
  for (const letter of letters) if (options.has(letter)) session.warn(`warning: -${letter} has no effect here`);
}
