import { Refusal } from "../../wsdl/model/errors.js";
import { didYouMean } from "../../wsdl/text/phrases.js";

/** Types catch this only in TypeScript, and a job whose `reservationId` is misspelt must not quietly run elsewhere. */
export function refuseUnknownKeys(what: string, value: object, known: readonly string[]): void {
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new Refusal("invalid", `${what} has no field ${unknown}${didYouMean(unknown, known)}`);
}
