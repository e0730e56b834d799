import { TAG, childrenOf, decode, isTrue, oidOf, required, type Element } from "./der.js";

/** In the order of their bits. */
export const KEY_USAGES = [
  "digitalSignature",
  "nonRepudiation",
  "keyEncipherment",
  "dataEncipherment",
  "keyAgreement",
  "keyCertSign",
  "cRLSign",
] as const;

export type KeyUsage = (typeof KEY_USAGES)[number];

export interface Extension {
  readonly oid: string;
  readonly critical: boolean;
  /** DER, in the form that the OID prescribes. */
  readonly value: Buffer;
}

export type Extensions = ReadonlyMap<string, Extension>;

/** Reads the explicitly tagged list at the end of a certificate or a CRL. */
export function readExtensions(tagged: Element | undefined): Extensions {
  const extensions = new Map<string, Extension>();
  for (const element of tagged ? childrenOf(decode(tagged.content)) : []) {
    const [id, ...rest] = childrenOf(element);
    const oid = oidOf(id);
    if (extensions.has(oid)) throw new Error(`the extension ${oid} occurs twice`);
    extensions.set(oid, { oid, critical: isTrue(rest[0]), value: required(rest.at(-1), TAG.octetString).content });
  }
  return extensions;
}

export function readKeyUsage({ value }: Extension): KeyUsage[] {
  const bits = required(decode(value), TAG.bitString).content[1] ?? 0;
  return KEY_USAGES.filter((_, bit) => bits & (0x80 >> bit));
}
