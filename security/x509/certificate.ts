import type { X509Certificate } from "node:crypto";
import { Refusal, messageOf } from "../../wsdl/model/errors.js";
import type { Instant } from "../../wsdl/model/time.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { TAG, childrenOf, decode, explicitTag, integerOf, isTrue, oidOf, timeOf, type Element } from "./der.js";
import { readExtensions, readKeyUsage, type Extensions, type KeyUsage } from "./extensions.js";
import { finalCommonName, readName, sameName, type Name } from "./name.js";
import { EXTENSION, PROXY_POLICY, SIGNATURE } from "./oids.js";

export type ProxyStyle = "rfc3820" | "draft" | "legacy";

export interface ProxyTerms {
  readonly style: ProxyStyle;
  /** The OID of the policy language. A legacy proxy gets the one that its CN stands for. */
  readonly policy: string;
  /** How many further proxies may follow this one. */
  readonly pathLength: number | undefined;
}

/** What a certificate says of itself. Nothing here has been verified. */
export interface Certificate {
  readonly x509: X509Certificate;
  readonly fingerprint: string;
  readonly serial: bigint;
  readonly signatureAlgorithm: string;
  readonly issuer: Name;
  readonly subject: Name;
  readonly notBefore: Instant;
  /** The last valid instant: unlike our own intervals, X.509's includes its end. */
  readonly notAfter: Instant;
  readonly extensions: Extensions;
  /** Undefined allows every use. */
  readonly keyUsage: readonly KeyUsage[] | undefined;
  /** Present in a CA's certificate, with the number of further CAs that may follow it. */
  readonly authority: { readonly pathLength: number | undefined } | undefined;
  readonly proxy: ProxyTerms | undefined;
}

export const LEGACY_PROXY_NAME = { full: "proxy", limited: "limited proxy" } as const;

const alreadyRead = new WeakMap<X509Certificate, Certificate>();

export function readCertificate(x509: X509Certificate): Certificate {
  try {
    const certificate = alreadyRead.get(x509) ?? parse(x509);
    alreadyRead.set(x509, certificate);
    return certificate;
  } catch (cause) {
    throw new Refusal("unauthenticated", `a certificate is malformed: ${messageOf(cause)}`, { cause });
  }
}

export function isSelfIssued({ subject, issuer }: Certificate): boolean {
  return sameName(subject, issuer);
}

export function isSignedWithSha1({ signatureAlgorithm }: Certificate): boolean {
  return signatureAlgorithm === SIGNATURE.sha1WithRsa;
}

export function isLimitedProxy({ proxy, subject }: Certificate): boolean {
  if (proxy === undefined) return false;
  // Globus goes by the CN even where an extension says otherwise.
  return proxy.policy === PROXY_POLICY.limited || finalCommonName(subject) === LEGACY_PROXY_NAME.limited;
}

export function allows({ keyUsage }: Certificate, usage: KeyUsage): boolean {
  return keyUsage?.includes(usage) ?? true;
}

/** For messages: `the proxy /O=Grid/CN=user1/CN=proxy`. */
export function titleOf({ proxy, authority, subject }: Certificate): string {
  return `the ${proxy ? "proxy" : authority ? "CA certificate" : "certificate"} ${subject.text}`;
}

/** Why the certificate is not valid at `now`, or undefined if it is. */
export function validityProblem(certificate: Certificate, now: Instant): string | undefined {
  const { notBefore, notAfter } = certificate;
  if (now > notAfter) return `${titleOf(certificate)} expired at ${formatInstant(notAfter)}`;
  if (now < notBefore) return `${titleOf(certificate)} is not valid until ${formatInstant(notBefore)}`;
  return undefined;
}

/** Hexadecimal, as OpenSSL prints it. */
export function formatSerial(serial: bigint): string {
  const digits = (serial < 0n ? -serial : serial).toString(16).toUpperCase();
  return `${serial < 0n ? "-" : ""}${digits.length % 2 ? "0" : ""}${digits}`;
}

function parse(x509: X509Certificate): Certificate {
  const fields = childrenOf(childrenOf(decode(x509.raw))[0]);
  const isVersion1 = fields[0]?.tag !== explicitTag(0);
  const [serial, algorithm, issuerField, validity, subjectField, , ...optional] = fields.slice(isVersion1 ? 0 : 1);
  const [notBefore, notAfter] = childrenOf(validity);
  const issuer = readName(issuerField);
  const subject = readName(subjectField);
  const extensions = readExtensions(optional.find(({ tag }) => tag === explicitTag(3)));
  const keyUsage = extensions.get(EXTENSION.keyUsage);
  // Roots from before extensions existed have no way to say that they are CAs.
  const isOldRoot = isVersion1 && sameName(subject, issuer) && x509.verify(x509.publicKey);
  const authority = isOldRoot ? { pathLength: undefined } : authorityTerms(extensions);
  return {
    x509,
    fingerprint: x509.fingerprint256,
    serial: integerOf(serial),
    signatureAlgorithm: oidOf(childrenOf(algorithm)[0]),
    issuer,
    subject,
    notBefore: timeOf(notBefore),
    notAfter: timeOf(notAfter),
    extensions,
    keyUsage: keyUsage && readKeyUsage(keyUsage),
    authority,
    proxy: proxyTerms(extensions) ?? (authority ? undefined : legacyProxyTerms(subject)),
  };
}

function authorityTerms(extensions: Extensions): Certificate["authority"] {
  const constraints = extensions.get(EXTENSION.basicConstraints);
  const [isAuthority, pathLength] = constraints ? childrenOf(decode(constraints.value)) : [];
  return isTrue(isAuthority) ? { pathLength: pathLengthOf(pathLength) } : undefined;
}

function proxyTerms(extensions: Extensions): ProxyTerms | undefined {
  const standard = extensions.get(EXTENSION.proxyCertInfo);
  const draft = extensions.get(EXTENSION.draftProxyCertInfo);
  if (standard && draft) throw new Error("it has two ProxyCertInfo extensions");
  const info = standard ?? draft;
  if (info === undefined) return undefined;
  if (!info.critical) throw new Error("its ProxyCertInfo extension is not marked critical");

  // The RFC puts the path length first; its draft put it last, under a tag.
  const fields = childrenOf(decode(info.value)).map((field) =>
    field.tag === explicitTag(1) ? decode(field.content) : field,
  );
  return {
    style: standard ? "rfc3820" : "draft",
    policy: oidOf(childrenOf(fields.find(({ tag }) => tag === TAG.sequence))[0]),
    pathLength: pathLengthOf(fields.find(({ tag }) => tag !== TAG.sequence)),
  };
}

function legacyProxyTerms(subject: Name): ProxyTerms | undefined {
  const name = finalCommonName(subject);
  if (name !== LEGACY_PROXY_NAME.full && name !== LEGACY_PROXY_NAME.limited) return undefined;
  const policy = name === LEGACY_PROXY_NAME.limited ? PROXY_POLICY.limited : PROXY_POLICY.inheritAll;
  return { style: "legacy", policy, pathLength: undefined };
}

function pathLengthOf(element: Element | undefined): number | undefined {
  const length = element && Number(integerOf(element));
  if (length !== undefined && length < 0) throw new Error("its path length is negative");
  return length;
}
