// Credentials for tests, good and bad. Keys are ECDSA unless a test asks otherwise: RSA keys are slow to make.
import { X509Certificate, createPrivateKey, generateKeyPairSync, randomUUID } from "node:crypto";
import type { KeyObject, KeyPairKeyObjectResult } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CertificateAuthority, type AuthorityOptions, type IssueOptions } from "../../security/authority.js";
import type { Credential } from "../../security/credentials.js";
import { certificatesIn } from "../../security/files/pem.js";
import { keyToPem } from "../../security/keys.js";
import { createProxy } from "../../security/proxy.js";
import type { Certificate, ProxyTerms } from "../../security/x509/certificate.js";
import type { Extension } from "../../security/x509/extensions.js";
import { nameHashes, type Name } from "../../security/x509/name.js";
import { PROXY_POLICY } from "../../security/x509/oids.js";
import { parseSubject } from "../../security/x509/parse-subject.js";
import { authorityExtensions, proxyCertInfo } from "../../security/x509/profiles.js";
import { randomSerial, signCertificate, signRevocationList } from "../../security/x509/writing.js";
import type { RevocationListContent, Signer } from "../../security/x509/writing.js";
import { DAY, HOUR, type Instant } from "../../wsdl/model/time.js";
import { scratchFolder } from "./scratch.js";

export const CA = "/O=Grid/OU=Test/CN=Test CA";
export const USER1 = "/O=Grid/OU=Test/CN=user1";
export const USER2 = "/O=Grid/OU=Test/CN=user2";

export interface CredentialFiles {
  readonly certPath: string;
  readonly keyPath: string;
}

/** A CA that lasts as long as the current test. */
export const scratchAuthority = (options: Partial<AuthorityOptions> = {}) =>
  CertificateAuthority.create(scratchFolder(), { subject: CA, keyType: "ecdsa", ...options });

/** Issues into a folder that lasts as long as the current test. */
export async function issue(authority: CertificateAuthority, subject: string, options: Partial<IssueOptions> = {}) {
  const folder = scratchFolder();
  const files = { certPath: join(folder, "cert.pem"), keyPath: join(folder, "key.pem") };
  await authority.issue({ subject, keyType: "ecdsa", ...files, ...options });
  return { ...files, ...readCredential(files) };
}

/** Without the checks of `loadCredential`. Given a CA, it returns the CA's own, for `craft` to sign with. */
export const readCredential = ({ certPath, keyPath }: CredentialFiles): Credential => ({
  certificatePem: readFileSync(certPath, "utf8"),
  keyPem: readFileSync(keyPath, "utf8"),
});

/** Writes a credential for a command to use. `proxyPath` holds both parts. */
export function saveCredential({ certificatePem, keyPem }: Credential, folder = scratchFolder()) {
  const stem = join(folder, randomUUID());
  const files = { certPath: `${stem}.cert`, keyPath: `${stem}.key`, proxyPath: `${stem}.proxy` };
  writeFileSync(files.certPath, certificatePem);
  writeFileSync(files.keyPath, keyPem, { mode: 0o600 });
  writeFileSync(files.proxyPath, certificatePem + keyPem, { mode: 0o600 });
  return files;
}

export const leafOf = (credential: Credential): Certificate => certificatesIn(credential.certificatePem)[0];

/** What a server gets from `peerChain`. */
export const chainOf = ({ certificatePem }: Credential) =>
  certificatePem.split(/(?=-----BEGIN)/).map((pem) => new X509Certificate(pem));

export const proxyOf = (credential: Credential, options: Parameters<typeof createProxy>[1] = {}) =>
  createProxy(credential, { keyType: "ecdsa", ...options });

export interface Crafting {
  readonly extensions?: readonly Extension[];
  readonly notBefore?: Instant;
  readonly notAfter?: Instant;
  readonly keys?: KeyPairKeyObjectResult;
  /** Signs with this key in place of the issuer's. */
  readonly signingKey?: KeyObject;
}

export const newKeys = () => generateKeyPairSync("ec", { namedCurve: "P-256" });

/** Signs anything, against every rule. The issuer's chain follows the new certificate; no issuer is self-signed. */
export function craft(issuer: Credential | undefined, subject: string | Name, crafting: Crafting = {}): Credential {
  const { publicKey, privateKey } = crafting.keys ?? newKeys();
  const { extensions = [], notBefore = Date.now() - DAY, notAfter = Date.now() + DAY } = crafting;
  const name = typeof subject === "string" ? parseSubject(subject) : subject;
  const signer = issuer ? signerOf(issuer) : { name, key: privateKey };
  const x509 = signCertificate(
    { serial: randomSerial(8), subject: name, publicKey, notBefore, notAfter, extensions },
    { ...signer, key: crafting.signingKey ?? signer.key },
  );
  return { certificatePem: x509.toString() + (issuer?.certificatePem ?? ""), keyPem: keyToPem(privateKey) };
}

export function craftAuthority(
  issuer: Credential | undefined,
  subject: string | Name,
  { pathLength, keys = newKeys(), ...crafting }: Crafting & { pathLength?: number } = {},
): Credential {
  return craft(issuer, subject, { keys, extensions: authorityExtensions(keys.publicKey, pathLength), ...crafting });
}

/** An RFC 3820 proxy, unless told otherwise. */
export function craftProxy(issuer: Credential, crafting: Crafting & Partial<ProxyTerms> & { subject?: string } = {}) {
  const { style = "rfc3820", policy = PROXY_POLICY.inheritAll, pathLength } = crafting;
  const subject = crafting.subject ?? `${leafOf(issuer).subject.text}/CN=${style === "legacy" ? "proxy" : "1"}`;
  const info = style === "legacy" ? [] : [proxyCertInfo({ style, policy, pathLength })];
  return craft(issuer, subject, { ...crafting, extensions: [...info, ...(crafting.extensions ?? [])] });
}

export function craftRevocationList(authority: Credential, content: Partial<RevocationListContent> = {}): string {
  const defaults = { number: 1, thisUpdate: Date.now() - DAY, nextUpdate: Date.now() + DAY, extensions: [] };
  return signRevocationList({ ...defaults, revoked: new Map(), ...content }, signerOf(authority));
}

/** Puts one of a CA's files in a hashed directory: by default its certificate, under the current hash. */
export function install(
  certDir: string,
  authority: Credential,
  { extension = "0", text = leafOf(authority).x509.toString(), oldHash = false } = {},
): string {
  const path = join(certDir, `${nameHashes(leafOf(authority).subject)[oldHash ? 1 : 0]}.${extension}`);
  mkdirSync(certDir, { recursive: true });
  writeFileSync(path, text);
  return path;
}

export const expiredCertificate = (authority: CredentialFiles, subject: string) =>
  craft(readCredential(authority), subject, { notAfter: Date.now() - HOUR });

export const expiredProxy = (user: Credential) => craftProxy(user, { notAfter: Date.now() - HOUR });

/** A new certificate for `subject`, already revoked. The subject's other certificates stay good. */
export async function revokedCertificate(authority: CertificateAuthority, subject: string): Promise<Credential> {
  const credential = await issue(authority, subject);
  await authority.revoke(credential.certPath);
  return credential;
}

export const untrustedCertificate = (subject: string) =>
  craft(craftAuthority(undefined, "/O=Elsewhere/CN=Other CA"), subject);

/** A proxy that `user` signs, under a name that extends `victim`'s. */
export const forgedProxy = (user: Credential, victim: string) => craftProxy(user, { subject: `${victim}/CN=1` });

function signerOf(credential: Credential): Signer {
  return { name: leafOf(credential).subject, key: createPrivateKey(credential.keyPem) };
}
