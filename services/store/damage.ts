import { messageOf } from "../../wsdl/model/errors.js";
import type { Document } from "./store.js";

/** Ends the name of a file, or of a database's collection, that was set aside. */
export const DAMAGED_SUFFIX = ".damaged";

/** What it would silently cost others to go on without one of these. That is for an administrator to decide. */
const INDISPENSABLE: Readonly<Record<string, string>> = {
  arrays: "removes every job of that array",
  budgets: "lets its members pay without that limit",
  home: "no longer ties the documents to this state folder's runs",
  numbers: "may give the ids of removed jobs or reservations again",
};

/** Gives the document, or else what is wrong with it. Throws if it is damaged and cannot be done without. */
export function parseStored(json: string, collection: string, key: string, place: string): Document | string {
  const found = documentIn(json, key);
  const price = INDISPENSABLE[collection];
  if (typeof found !== "string" || price === undefined) return found;
  throw new Error(`${place} is damaged (${found}); restore it from a backup, or remove it, which ${price}`);
}

export function lossNotice(place: string, damage: string | undefined): string {
  const when = damage === undefined ? "was set aside earlier" : `is damaged (${damage}), and has been set aside`;
  return `${place} ${when}; the service goes on without it, and says so until you remove it`;
}

function documentIn(json: string, key: string): Document | string {
  try {
    const document = JSON.parse(json) as Partial<Document> | null;
    return document?.key === key ? (document as Document) : "it is not the document of that key";
  } catch (error) {
    // The parser quotes the text around the fault, which may be a private key.
    const [where] = /at position \d+/.exec(messageOf(error)) ?? [];
    return where ? `its JSON breaks ${where}` : "it is not JSON";
  }
}
