// Certificates and CRLs are put together field by field and signed by node:crypto: node-forge signs only with RSA.
import { createHash, randomBytes, sign, type KeyObject, type X509Certificate } from "node:crypto";
import forge from "node-forge";
import { Refusal } from "../../wsdl/model/errors.js";
import { MINUTE, type Duration, type Instant } from "../../wsdl/model/time.js";
import { formatPem, x509FromDer } from "../files/pem.js";
import { TAG, childrenOf, decode, encode, explicitTag, required } from "./der.js";
import type { Extension } from "./extensions.js";
import { readName, type Attribute, type Name } from "./name.js";
import { ATTRIBUTE, EXTENSION, SIGNATURE } from "./oids.js";

/** New certificates are valid from this long ago, for peers whose clocks are behind. */
export const CLOCK_SKEW: Duration = 5 * MINUTE;

export interface Signer {
  readonly name: Name;
  readonly key: KeyObject;
  /** For Globus's Java clients, which know nothing newer. Only an RSA key heeds it. */
  readonly sha1?: boolean;
}

export interface CertificateContent {
  readonly serial: bigint;
  readonly subject: Name;
  readonly publicKey: KeyObject;
  readonly notBefore: Instant;
  readonly notAfter: Instant;
  readonly extensions: readonly Extension[];
}

export interface RevocationListContent {
  readonly number: number;
  readonly thisUpdate: Instant;
  readonly nextUpdate: Instant;
  readonly revoked: ReadonlyMap<bigint, Instant>;
  readonly extensions: readonly Extension[];
}

const { asn1 } = forge;
const bytesOf = (binary: string): Buffer => Buffer.from(binary, "latin1");

export const sequence = (...fields: readonly Buffer[]): Buffer => encode(TAG.sequence, ...fields);
export const oid = (dotted: string): Buffer => encode(TAG.oid, bytesOf(asn1.oidToDer(dotted).getBytes()));
export const bitString = (bytes: Buffer, unusedBits = 0): Buffer => encode(TAG.bitString, Buffer.of(unusedBits), bytes);
export const TRUE = encode(TAG.boolean, Buffer.of(0xff));
const NULL = Buffer.of(0x05, 0x00);

export function integer(value: bigint | number): Buffer {
  const number = BigInt(value);
  let length = 1;
  while (BigInt.asIntN(length * 8, number) !== number) length++;
  const digits = BigInt.asUintN(length * 8, number).toString(16);
  return encode(TAG.integer, Buffer.from(digits.padStart(length * 2, "0"), "hex"));
}

export function randomSerial(bytes: number): bigint {
  // Positive, and of full length.
  return (
    BigInt.asUintN(bytes * 8 - 2, BigInt(`0x${randomBytes(bytes).toString("hex")}`)) | (1n << BigInt(bytes * 8 - 2))
  );
}

/** RFC 5280 fixes the string type of these attributes; all others are UTF-8. */
const STRING_TAGS = new Map<string, number>([
  [ATTRIBUTE.C, TAG.printableString],
  [ATTRIBUTE.serialNumber, TAG.printableString],
  [ATTRIBUTE.dnQualifier, TAG.printableString],
  [ATTRIBUTE.DC, TAG.ia5String],
  [ATTRIBUTE.emailAddress, TAG.ia5String],
]);

export const mustBeAscii = (attribute: string): boolean => STRING_TAGS.has(attribute);

/** `base`, byte for byte, and then one part for each attribute. */
export function makeName(attributes: readonly Attribute[], base?: Name): Name {
  const parts = attributes.map(({ oid: type, value }) =>
    encode(TAG.set, sequence(oid(type), encode(STRING_TAGS.get(type) ?? TAG.utf8String, Buffer.from(value)))),
  );
  return readName(decode(sequence(...(base ? [decode(base.der).content] : []), ...parts)));
}

/** RFC 5280's first method: the SHA-1 of the key's bits. */
export function keyIdentifier(publicKey: KeyObject): Buffer {
  const bits = required(childrenOf(decode(spki(publicKey)))[1]).content.subarray(1);
  return createHash("sha1").update(bits).digest();
}

export function signCertificate(content: CertificateContent, signer: Signer): X509Certificate {
  const der = signed(signer, (algorithm) => [
    encode(explicitTag(0), integer(2)),
    integer(content.serial),
    algorithm,
    signer.name.der,
    sequence(time(content.notBefore), time(content.notAfter)),
    content.subject.der,
    spki(content.publicKey),
    ...extensionList(3, content.extensions),
  ]);
  return x509FromDer(der);
}

/** Returns PEM. */
export function signRevocationList(content: RevocationListContent, signer: Signer): string {
  const entries = [...content.revoked].map(([serial, at]) => sequence(integer(serial), time(at)));
  const number = { oid: EXTENSION.crlNumber, critical: false, value: integer(content.number) };
  const der = signed(signer, (algorithm) => [
    integer(1),
    algorithm,
    signer.name.der,
    time(content.thisUpdate),
    time(content.nextUpdate),
    ...(entries.length > 0 ? [sequence(Buffer.concat(entries))] : []),
    ...extensionList(0, [number, ...content.extensions]),
  ]);
  return formatPem("X509 CRL", der);
}

function signed(signer: Signer, fields: (algorithm: Buffer) => Buffer[]): Buffer {
  const { algorithm, digest } = signatureScheme(signer);
  const body = sequence(...fields(algorithm));
  return sequence(body, algorithm, bitString(sign(digest, body, signer.key)));
}

function signatureScheme({ key, sha1 }: Signer): { algorithm: Buffer; digest: string | null } {
  const type = key.asymmetricKeyType;
  if (type === "rsa" && sha1) return { algorithm: sequence(oid(SIGNATURE.sha1WithRsa), NULL), digest: "sha1" };
  if (type === "rsa") return { algorithm: sequence(oid(SIGNATURE.sha256WithRsa), NULL), digest: "sha256" };
  if (type === "ec") return { algorithm: sequence(oid(SIGNATURE.sha256WithEcdsa)), digest: "sha256" };
  if (type === "ed25519") return { algorithm: sequence(oid(SIGNATURE.ed25519)), digest: null };
  throw new Refusal("unsupported", `a key of type ${type ?? "unknown"} cannot sign; use RSA, ECDSA or Ed25519`);
}

function extensionList(tagNumber: number, extensions: readonly Extension[]): Buffer[] {
  const fields = extensions.map(({ oid: id, critical, value }) =>
    sequence(oid(id), ...(critical ? [TRUE] : []), encode(TAG.octetString, value)),
  );
  return fields.length > 0 ? [encode(explicitTag(tagNumber), sequence(...fields))] : [];
}

function spki(publicKey: KeyObject): Buffer {
  return publicKey.export({ type: "spki", format: "der" });
}

function time(instant: Instant): Buffer {
  const date = new Date(instant);
  return date.getUTCFullYear() < 2050
    ? encode(TAG.utcTime, bytesOf(asn1.dateToUtcTime(date)))
    : encode(TAG.generalizedTime, bytesOf(asn1.dateToGeneralizedTime(date)));
}
