import { createHash } from "node:crypto";
import { asciiLowerCase, escapeValue } from "../names.js";
import { TAG, childrenOf, encode, oidOf, required, type Element } from "./der.js";
import { ATTRIBUTE } from "./oids.js";

export interface Attribute {
  readonly oid: string;
  readonly value: string;
}

/** A distinguished name, as a certificate or a CRL holds it. */
export interface Name {
  /** The relative names, widest first. Nearly always, each has one attribute. */
  readonly parts: readonly (readonly Attribute[])[];
  /** The slash form. */
  readonly text: string;
  readonly der: Buffer;
  /** OpenSSL's canonical encoding: the same whatever the string types, ASCII case and runs of blanks. */
  readonly canonical: Buffer;
}

const LABELS = new Map<string, string>(Object.entries(ATTRIBUTE).map(([label, oid]) => [oid, label]));

const latin1 = (bytes: Buffer): string => bytes.toString("latin1");
const STRING_TYPES = new Map<number, (bytes: Buffer) => string>([
  [TAG.utf8String, (bytes) => new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes)],
  [TAG.bmpString, (bytes) => fixedWidthText(bytes, 2)],
  [TAG.universalString, (bytes) => fixedWidthText(bytes, 4)],
  [TAG.printableString, latin1],
  [TAG.teletexString, latin1],
  [TAG.ia5String, latin1],
  [TAG.visibleString, latin1],
]);

export function readName(element: Element | undefined): Name {
  const sets = childrenOf(element).map((set) => childrenOf(set, TAG.set).map(readAttribute));
  if (sets.some((set) => set.length === 0)) throw new Error("a part of a name has no attribute");
  const parts = sets.map((set) => set.map(({ oid, value }) => ({ oid, value })));
  const canonicalSets = sets.map((set) => set.map(({ canonical }) => canonical).sort((a, b) => a.compare(b)));
  return {
    parts,
    text: slashForm(parts),
    der: required(element).encoded,
    canonical: Buffer.concat(canonicalSets.map((set) => encode(TAG.set, ...set))),
  };
}

export function slashForm(parts: Name["parts"]): string {
  const written = ({ oid, value }: Attribute): string => `${LABELS.get(oid) ?? oid}=${escapeValue(value)}`;
  return parts.map((part) => `/${part.map(written).join("+")}`).join("");
}

export function sameName(a: Name, b: Name): boolean {
  return a.canonical.equals(b.canonical);
}

export function isEmptyName(name: Name): boolean {
  return name.parts.flat().every(({ value }) => value.trim() === "");
}

/** The value of the name's last part, if that is a single CN. */
export function finalCommonName(name: Name): string | undefined {
  const [only, another] = name.parts.at(-1) ?? [];
  return only?.oid === ATTRIBUTE.CN && another === undefined ? only.value : undefined;
}

export function extendsByOneCommonName(name: Name, base: Name): boolean {
  return (
    name.parts.length === base.parts.length + 1 &&
    finalCommonName(name) !== undefined &&
    name.canonical.subarray(0, base.canonical.length).equals(base.canonical)
  );
}

/** The stems of a CA's files in a hashed directory: OpenSSL's `-subject_hash`, then its `-subject_hash_old`. */
export function nameHashes(name: Name): [current: string, old: string] {
  const stem = (algorithm: string, bytes: Buffer): string =>
    createHash(algorithm).update(bytes).digest().readUInt32LE().toString(16).padStart(8, "0");
  return [stem("sha1", name.canonical), stem("md5", name.der)];
}

function readAttribute(element: Element): Attribute & { canonical: Buffer } {
  const [type, field] = childrenOf(element);
  const { tag, content, encoded } = required(field);
  const text = STRING_TYPES.get(tag)?.(content);
  const canonicalValue = text === undefined ? encoded : encode(TAG.utf8String, Buffer.from(folded(text)));
  return {
    oid: oidOf(type),
    value: text ?? latin1(content),
    canonical: encode(TAG.sequence, required(type).encoded, canonicalValue),
  };
}

function folded(text: string): string {
  return asciiLowerCase(text.replace(/[ \t-\r]+/g, " ").replace(/^ | $/g, ""));
}

function fixedWidthText(bytes: Buffer, width: number): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += width) text += String.fromCodePoint(bytes.readUIntBE(at, width));
  return text;
}
