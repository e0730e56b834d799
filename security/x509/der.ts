// node:crypto shows neither a certificate's extensions nor a CRL. node-forge could, but every client command would
// pay for loading it, and it does not keep the exact bytes that a signature covers. Hence this reader.
import type { Instant } from "../../wsdl/model/time.js";

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  oid: 0x06,
  utf8String: 0x0c,
  printableString: 0x13,
  teletexString: 0x14,
  ia5String: 0x16,
  utcTime: 0x17,
  generalizedTime: 0x18,
  visibleString: 0x1a,
  universalString: 0x1c,
  bmpString: 0x1e,
  sequence: 0x30,
  set: 0x31,
} as const;

/** Far above any real one. Decoding takes quadratic time, and a peer's chain is read before it is trusted. */
const LONGEST_OID = 256;

/** The tag of a field that ASN.1 writes as `[number] EXPLICIT`. */
export const explicitTag = (number: number): number => 0xa0 + number;

export interface Element {
  readonly tag: number;
  readonly content: Buffer;
  /** Tag, length and content. */
  readonly encoded: Buffer;
}

export function decode(bytes: Buffer): Element {
  const element = elementAt(bytes, 0);
  if (element.encoded.length !== bytes.length) throw new Error("bytes follow the end of the DER data");
  return element;
}

export function encode(tag: number, ...parts: readonly Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const digits: number[] = [];
  for (let rest = content.length; rest > 0; rest >>>= 8) digits.unshift(rest & 0xff);
  const length = content.length < 0x80 ? [content.length] : [0x80 | digits.length, ...digits];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}

export function required(element: Element | undefined, tag = element?.tag): Element {
  if (element === undefined || element.tag !== tag) throw new Error("a field is missing, or has the wrong ASN.1 type");
  return element;
}

export function childrenOf(element: Element | undefined, tag: number = TAG.sequence): Element[] {
  const { content } = required(element, tag);
  const children: Element[] = [];
  for (let offset = 0; offset < content.length;) {
    const child = elementAt(content, offset);
    children.push(child);
    offset += child.encoded.length;
  }
  return children;
}

export function isTrue(element: Element | undefined): boolean {
  return element?.tag === TAG.boolean && element.content.some((byte) => byte !== 0);
}

export function integerOf(element: Element | undefined): bigint {
  const { content } = required(element, TAG.integer);
  return BigInt.asIntN(content.length * 8, BigInt(`0x0${content.toString("hex")}`));
}

export function oidOf(element: Element | undefined): string {
  const { content } = required(element, TAG.oid);
  if (content.length > LONGEST_OID) throw new Error(`an OID is longer than ${LONGEST_OID} bytes`);
  const arcs: bigint[] = [];
  let arc = 0n;
  for (const byte of content) {
    arc = (arc << 7n) | BigInt(byte & 0x7f);
    if (byte & 0x80) continue;
    arcs.push(arc);
    arc = 0n;
  }
  const [packed = 0n, ...rest] = arcs;
  const first = packed < 80n ? packed / 40n : 2n;
  return [first, packed - first * 40n, ...rest].join(".");
}

export function isTime(element: Element | undefined): boolean {
  return element?.tag === TAG.utcTime || element?.tag === TAG.generalizedTime;
}

export function timeOf(element: Element | undefined): Instant {
  const { tag, content } = required(element);
  const text = content.toString("latin1");
  const century = tag !== TAG.utcTime ? "" : text < "50" ? "20" : "19";
  const fields = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/.exec(century + text)?.slice(1) ?? [];
  const instant = Date.parse(`${fields.slice(0, 3).join("-")}T${fields.slice(3).join(":")}Z`);
  if (!isTime(element) || Number.isNaN(instant)) throw new Error("a time is not in the form that RFC 5280 requires");
  return instant;
}

function elementAt(bytes: Buffer, start: number): Element {
  const tag = bytes[start];
  const first = bytes[start + 1];
  if (tag === undefined || first === undefined) throw new Error("the DER data is cut short");
  const lengthBytes = first & 0x80 ? first & 0x7f : 0;
  if ((tag & 0x1f) === 0x1f || first === 0x80 || lengthBytes > 4) throw new Error("the data is not in DER");
  const contentStart = start + 2 + lengthBytes;
  if (contentStart > bytes.length) throw new Error("the DER data is cut short");
  const end = contentStart + (lengthBytes > 0 ? bytes.readUIntBE(start + 2, lengthBytes) : first);
  if (end > bytes.length) throw new Error("the DER data is cut short");
  return { tag, content: bytes.subarray(contentStart, end), encoded: bytes.subarray(start, end) };
}
