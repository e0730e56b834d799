import { isUtf8 } from "node:buffer";
import { Refusal } from "../../wsdl/model/errors.js";
import { LABEL_AHEAD, asciiSubject, canonicalSubject } from "../names.js";
import type { Attribute, Name } from "./name.js";
import { ATTRIBUTE } from "./oids.js";
import { makeName, mustBeAscii } from "./writing.js";

const SEPARATOR = new RegExp(String.raw`(?<!\\)/(?=${LABEL_AHEAD})`);
const DOTTED_OID = /^(?:[01]\.[1-3]?\d|2\.\d{1,3})(?:\.\d{1,9})+$/;

const canonicalLabel = (label: string): string => canonicalSubject(`/${label}=`);
const OIDS = new Map(Object.entries(ATTRIBUTE).map(([label, oid]) => [canonicalLabel(label), oid]));

/** The name that a subject in slash form stands for. Each part gets one attribute, so a `+` is just text. */
export function parseSubject(subject: string): Name {
  const invalid = (problem: string): Refusal =>
    new Refusal("invalid", `${JSON.stringify(subject)} is not a valid subject: ${problem}`);
  const [before, ...parts] = asciiSubject(subject).split(SEPARATOR);
  if (before !== "" || parts.length === 0) throw invalid("write it like /O=Grid/OU=Lab/CN=user1");

  const attributes = parts.map((part): Attribute => {
    const label = part.slice(0, part.indexOf("="));
    const oid = DOTTED_OID.test(label) ? label : OIDS.get(canonicalLabel(label));
    if (oid === undefined) throw invalid(`${label} is not a known attribute; write a slash inside a value as \\/`);
    const bytes = unescaped(part.slice(label.length + 1));
    const value = bytes.toString();
    if (!isUtf8(bytes)) throw invalid(`the escapes in its ${label} are not UTF-8`);
    if (value.trim() === "") throw invalid(`its ${label} is empty`);
    if (mustBeAscii(oid) && value !== asciiSubject(value)) throw invalid(`its ${label} must be ASCII`);
    if (oid === ATTRIBUTE.C && !/^[A-Za-z]{2}$/.test(value)) throw invalid("its C must be a country's two letters");
    return { oid, value };
  });
  return makeName(attributes);
}

function unescaped(value: string): Buffer {
  const binary = value.replace(/\\(?:x([\dA-Fa-f]{2})|([/+]))/g, (_, hex: string | undefined, separator: string) =>
    hex === undefined ? separator : String.fromCharCode(parseInt(hex, 16)),
  );
  return Buffer.from(binary, "latin1");
}
