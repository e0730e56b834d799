// The extensions of each kind of certificate that we issue.
import type { KeyObject } from "node:crypto";
import { isIP } from "node:net";
import forge from "node-forge";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Certificate, ProxyTerms } from "./certificate.js";
import { TAG, decode, encode, explicitTag } from "./der.js";
import { KEY_USAGES, type Extension, type KeyUsage } from "./extensions.js";
import { EXTENSION, PURPOSE } from "./oids.js";
import { TRUE, bitString, integer, keyIdentifier, oid, sequence } from "./writing.js";

/** Implicit tags of the fields of GeneralName and AuthorityKeyIdentifier. */
const FIELD = { keyIdentifier: 0x80, dnsName: 0x82, ipAddress: 0x87 } as const;

const DNS_NAME = /^(?:\*\.)?[\w-]+(?:\.[\w-]+)*$/;

export function authorityExtensions(publicKey: KeyObject, pathLength?: number): Extension[] {
  const constraints = sequence(TRUE, ...(pathLength === undefined ? [] : [integer(pathLength)]));
  return [
    { oid: EXTENSION.basicConstraints, critical: true, value: constraints },
    keyUsage(["keyCertSign", "cRLSign"]),
    subjectKeyIdentifier(publicKey),
  ];
}

/** A user's certificate or, with `hosts`, a host's. Only a host's may serve; both may be clients. */
export function endEntityExtensions(publicKey: KeyObject, issuer: Certificate, hosts: readonly string[]): Extension[] {
  const isHost = hosts.length > 0;
  const purposes = isHost ? [PURPOSE.serverAuth, PURPOSE.clientAuth] : [PURPOSE.clientAuth];
  return [
    { oid: EXTENSION.basicConstraints, critical: true, value: sequence() },
    keyUsage(usagesOf(publicKey)),
    { oid: EXTENSION.extendedKeyUsage, critical: false, value: sequence(...purposes.map(oid)) },
    subjectKeyIdentifier(publicKey),
    ...authorityKeyIdentifier(issuer),
    ...(isHost ? [subjectAltName(hosts)] : []),
  ];
}

/** A proxy claims no use of its key that its issuer lacks. */
export function proxyExtensions(publicKey: KeyObject, issuer: Certificate, terms: ProxyTerms): Extension[] {
  const purposes = issuer.extensions.get(EXTENSION.extendedKeyUsage);
  return [
    keyUsage(usagesOf(publicKey).filter((usage) => issuer.keyUsage?.includes(usage) ?? true)),
    ...(purposes ? [purposes] : []),
    ...(terms.style === "legacy" ? [] : [proxyCertInfo(terms)]),
  ];
}

export function proxyCertInfo({ style, policy, pathLength }: ProxyTerms): Extension {
  const language = sequence(oid(policy));
  const limit = pathLength === undefined ? [] : [integer(pathLength)];
  if (style !== "draft") return { oid: EXTENSION.proxyCertInfo, critical: true, value: sequence(...limit, language) };
  const tagged = limit.map((field) => encode(explicitTag(1), field));
  return { oid: EXTENSION.draftProxyCertInfo, critical: true, value: sequence(language, ...tagged) };
}

export function keyUsage(usages: readonly KeyUsage[]): Extension {
  const bits = usages.map((usage) => KEY_USAGES.indexOf(usage));
  const byte = bits.reduce((sum, bit) => sum | (0x80 >> bit), 0);
  const value = bitString(Buffer.of(byte), 7 - Math.max(0, ...bits));
  return { oid: EXTENSION.keyUsage, critical: true, value };
}

/** Empty if the issuer has no identifier to refer to. */
export function authorityKeyIdentifier(issuer: Certificate): Extension[] {
  const identifier = issuer.extensions.get(EXTENSION.subjectKeyIdentifier);
  if (identifier === undefined) return [];
  const value = sequence(encode(FIELD.keyIdentifier, decode(identifier.value).content));
  return [{ oid: EXTENSION.authorityKeyIdentifier, critical: false, value }];
}

export function subjectAltName(hosts: readonly string[]): Extension {
  return { oid: EXTENSION.subjectAltName, critical: false, value: sequence(...hosts.map(generalName)) };
}

function generalName(host: string): Buffer {
  if (DNS_NAME.test(host) && !isIP(host)) return encode(FIELD.dnsName, Buffer.from(host));
  if (!isIP(host) || host.includes("%")) {
    throw new Refusal("invalid", `${JSON.stringify(host)} is neither a DNS name in ASCII nor an IP address`);
  }
  // The URL parser rewrites ::ffff:192.0.2.1 in the one form that forge reads.
  const address = isIP(host) === 6 ? new URL(`https://[${host}]`).hostname.slice(1, -1) : host;
  const { bytesFromIP } = forge.util as unknown as { bytesFromIP: (address: string) => string };
  return encode(FIELD.ipAddress, Buffer.from(bytesFromIP(address), "latin1"));
}

function subjectKeyIdentifier(publicKey: KeyObject): Extension {
  const value = encode(TAG.octetString, keyIdentifier(publicKey));
  return { oid: EXTENSION.subjectKeyIdentifier, critical: false, value };
}

function usagesOf({ asymmetricKeyType }: KeyObject): KeyUsage[] {
  return asymmetricKeyType === "rsa" ? ["digitalSignature", "keyEncipherment"] : ["digitalSignature"];
}
