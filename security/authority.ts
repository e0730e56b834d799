import { existsSync } from "node:fs";
import { readdir, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { Refusal } from "../wsdl/model/errors.js";
import { DAY, SECOND, type Duration, type Instant } from "../wsdl/model/time.js";
import { CaDirectory } from "./ca-directory.js";
import { certificatesIn } from "./files/pem.js";
import { PRIVATE, PUBLIC, createFile, loadFile, replaceFile } from "./files/storage.js";
import { generateKeys, keyToPem, keyToTraditionalPem, privateKeyIn, type KeyType, type Passphrase } from "./keys.js";
import { formatSigningPolicy, policyProblem } from "./signing-policy.js";
import { formatSerial, readCertificate, validityProblem, type Certificate } from "./x509/certificate.js";
import { nameHashes, sameName, slashForm, type Name } from "./x509/name.js";
import { ATTRIBUTE } from "./x509/oids.js";
import { parseSubject } from "./x509/parse-subject.js";
import { authorityExtensions, authorityKeyIdentifier, endEntityExtensions } from "./x509/profiles.js";
import { CLOCK_SKEW, randomSerial, signCertificate, signRevocationList, type Signer } from "./x509/writing.js";

export interface KeyOptions {
  readonly subject: string;
  readonly lifetime?: Duration;
  readonly keyType?: KeyType;
  /** Encrypts the new key. */
  readonly passphrase?: string;
}

export interface AuthorityOptions extends KeyOptions {
  /** The patterns of the signing policy. The default is the CA's own subject up to its CN, then `/*`. */
  readonly permits?: readonly string[];
}

export interface IssueOptions extends KeyOptions {
  /** DNS names or IP addresses. They make it a host's certificate, which can be a client's too. */
  readonly hosts?: readonly string[];
  /** For Globus's Java clients: signed with SHA-1, and with its key in the traditional form. */
  readonly legacy?: boolean;
  readonly certPath: string;
  readonly keyPath: string;
}

export interface Issued {
  readonly subject: string;
  readonly serial: string;
  readonly expires: Instant;
}

export interface Revoked {
  readonly serial: string;
  /** Unknown for the bare serial number of a certificate that another tool signed with this CA's key. */
  readonly subject: string | undefined;
}

const AUTHORITY_LIFETIME: Duration = 3650 * DAY;
const CERTIFICATE_LIFETIME: Duration = 365 * DAY;
const LAST_X509_INSTANT: Instant = Date.UTC(9999, 11, 31, 23, 59, 59);
const SERIAL_BYTES = 16;
const SERIAL = /^-?[\dA-F]{1,40}$/;

const certPathIn = (folder: string): string => resolve(folder, "cacert.pem");
const keyPathIn = (folder: string): string => resolve(folder, "cakey.pem");

/** A small CA in a folder. It keeps one file for each certificate and each revocation, so it needs no lock. */
export class CertificateAuthority {
  readonly subject: string;
  readonly expires: Instant;
  readonly certPath: string;
  readonly keyPath: string;
  /** A hashed CA directory with this CA's certificate, signing policy and CRL: what `X509_CERT_DIR` names. */
  readonly certDir: string;
  readonly #issuedDir: string;
  readonly #revokedDir: string;
  readonly #certificate: Certificate;
  readonly #signer: Signer;

  private constructor(folder: string, certificate: Certificate, key: Signer["key"]) {
    this.subject = certificate.subject.text;
    this.expires = certificate.notAfter;
    this.certPath = certPathIn(folder);
    this.keyPath = keyPathIn(folder);
    this.certDir = resolve(folder, "certificates");
    this.#issuedDir = resolve(folder, "issued");
    this.#revokedDir = resolve(folder, "revoked");
    this.#certificate = certificate;
    this.#signer = { name: certificate.subject, key };
  }

  /** Whether `folder` holds a complete CA. */
  static exists(folder: string): boolean {
    return existsSync(certPathIn(folder));
  }

  static async create(folder: string, options: AuthorityOptions): Promise<CertificateAuthority> {
    const subject = parseSubject(options.subject);
    const validity = validFor(options.lifetime ?? AUTHORITY_LIFETIME, LAST_X509_INSTANT);
    requireAbsent(keyPathIn(folder), certPathIn(folder));
    const { publicKey, privateKey } = await generateKeys(options.keyType);
    const extensions = authorityExtensions(publicKey);
    const x509 = signCertificate(
      { serial: randomSerial(SERIAL_BYTES), subject, publicKey, ...validity, extensions },
      { name: subject, key: privateKey },
    );

    const authority = new CertificateAuthority(folder, readCertificate(x509), privateKey);
    const pem = x509.toString();
    await createFile(authority.keyPath, keyToPem(privateKey, options.passphrase), PRIVATE);
    await authority.#publish("0", pem);
    await authority.#publish(
      "signing_policy",
      formatSigningPolicy(subject.text, options.permits ?? [scopeOf(subject)]),
    );
    await authority.#publishRevocations();
    await createFile(authority.certPath, pem, PUBLIC);
    return authority;
  }

  static async open(folder: string, options: { readonly passphrase?: Passphrase } = {}): Promise<CertificateAuthority> {
    if (!CertificateAuthority.exists(folder)) {
      throw new Refusal("invalid", `there is no CA in ${resolve(folder)}; make one with gridslot ca create`);
    }
    const [certPath, keyPath] = [certPathIn(folder), keyPathIn(folder)];
    const [certificate] = await loadFile("CA certificate", certPath, certificatesIn);
    const key = await loadFile("CA key", keyPath, (bytes) => privateKeyIn(bytes, options.passphrase));
    if (!certificate.x509.checkPrivateKey(key)) {
      throw new Refusal("invalid", `the key in ${keyPath} does not match the certificate in ${certPath}`);
    }
    return new CertificateAuthority(folder, certificate, key);
  }

  /** Makes a key and its certificate, which ends no later than the CA's own. */
  async issue(options: IssueOptions): Promise<Issued> {
    const subject = parseSubject(options.subject);
    const problem = validityProblem(this.#certificate, Date.now()) ?? this.#subjectProblem(subject);
    if (problem !== undefined) throw new Refusal("invalid", problem);
    const validity = validFor(options.lifetime ?? CERTIFICATE_LIFETIME, this.expires);
    if (resolve(options.certPath) === resolve(options.keyPath)) {
      throw new Refusal("invalid", `the certificate and its key cannot both be written to ${options.keyPath}`);
    }
    const { legacy } = options;
    if (legacy && (options.keyType === "ecdsa" || this.#signer.key.asymmetricKeyType !== "rsa")) {
      throw new Refusal(
        "invalid",
        "Globus's Java clients know only RSA, so a legacy certificate and its CA need RSA keys",
      );
    }
    requireAbsent(options.keyPath, options.certPath);

    const { publicKey, privateKey } = await generateKeys(options.keyType);
    const extensions = endEntityExtensions(publicKey, this.#certificate, options.hosts ?? []);
    const serial = randomSerial(SERIAL_BYTES);
    const x509 = signCertificate(
      { serial, subject, publicKey, ...validity, extensions },
      { ...this.#signer, sha1: legacy },
    );
    await createFile(
      options.keyPath,
      (legacy ? keyToTraditionalPem : keyToPem)(privateKey, options.passphrase),
      PRIVATE,
    );
    try {
      await createFile(options.certPath, x509.toString(), PUBLIC);
    } catch (error) {
      // A key without its certificate would only be in the way of the next attempt.
      await rm(options.keyPath);
      throw error;
    }
    await createFile(this.#recordPath(serial), x509.toString(), PUBLIC);
    return { subject: subject.text, serial: formatSerial(serial), expires: readCertificate(x509).notAfter };
  }

  /** Takes a certificate's file, or its serial number in hexadecimal. Revoking it again changes nothing. */
  async revoke(certPathOrSerial: string): Promise<Revoked> {
    const named = existsSync(certPathOrSerial) ? undefined : parseSerial(certPathOrSerial);
    const path = named === undefined ? certPathOrSerial : this.#recordPath(named);
    const { serial, subject } =
      named !== undefined && !existsSync(path) ? { serial: named, subject: undefined } : await this.#loadIssued(path);
    const record = join(this.#revokedDir, formatSerial(serial));
    if (!existsSync(record)) await replaceFile(record, `${new Date().toISOString()}\n`, PUBLIC);
    await this.#publishRevocations();
    return { serial: formatSerial(serial), subject: subject?.text };
  }

  #subjectProblem(subject: Name): string | undefined {
    if (sameName(subject, this.#certificate.subject)) return `${subject.text} is the subject of the CA itself`;
    if (/\/CN=(?:limited )?proxy$/.test(subject.text)) return `${subject.text} would be taken for a legacy proxy`;
    const policy = new CaDirectory(this.certDir).signingPolicyOf(this.#certificate.subject);
    return policy && policyProblem(policy, this.subject, subject.text);
  }

  #recordPath(serial: bigint): string {
    return join(this.#issuedDir, `${formatSerial(serial)}.pem`);
  }

  async #loadIssued(path: string): Promise<Certificate> {
    const [certificate] = await loadFile("certificate", path, certificatesIn);
    const refusal = (why: string): Refusal => new Refusal("invalid", `cannot revoke ${path}: ${why}`);
    if (certificate.proxy) throw refusal("it is a proxy; revoke the certificate that it was made from");
    if (certificate.fingerprint === this.#certificate.fingerprint) throw refusal("it is the CA's own certificate");
    if (!certificate.x509.verify(this.#certificate.x509.publicKey)) throw refusal(`${this.subject} did not issue it`);
    return certificate;
  }

  /** The CRL lasts as long as the CA: it is rewritten at each revocation, and nothing else would renew it. */
  async #publishRevocations(): Promise<void> {
    const revoked = await this.#revocations();
    const content = {
      number: revoked.size + 1,
      thisUpdate: Date.now() - CLOCK_SKEW,
      nextUpdate: this.expires,
      revoked,
      extensions: authorityKeyIdentifier(this.#certificate),
    };
    await this.#publish("r0", signRevocationList(content, this.#signer));
    // We may just have replaced the longer list of a process that revoked at the same time.
    if ((await this.#revocations()).size !== revoked.size) await this.#publishRevocations();
  }

  async #revocations(): Promise<Map<bigint, Instant>> {
    const revoked = new Map<bigint, Instant>();
    for (const file of existsSync(this.#revokedDir) ? await readdir(this.#revokedDir) : []) {
      const serial = parseSerial(file);
      if (serial !== undefined) revoked.set(serial, await loadFile("record", join(this.#revokedDir, file), instantIn));
    }
    return revoked;
  }

  /** Under both hashes: Globus's Java clients look for the old one. */
  async #publish(extension: string, text: string): Promise<void> {
    const paths = nameHashes(this.#certificate.subject).map((hash) => join(this.certDir, `${hash}.${extension}`));
    await Promise.all(paths.map((path) => replaceFile(path, text, PUBLIC)));
  }
}

function scopeOf({ parts }: Name): string {
  const commonName = parts.findIndex((part) => part.some(({ oid }) => oid === ATTRIBUTE.CN));
  return `${slashForm(commonName < 0 ? parts : parts.slice(0, commonName))}/*`;
}

function validFor(lifetime: Duration, limit: Instant): { notBefore: Instant; notAfter: Instant } {
  if (!(lifetime >= SECOND)) throw new Refusal("invalid", "a certificate's lifetime must be at least one second");
  const now = Date.now();
  return { notBefore: now - CLOCK_SKEW, notAfter: Math.min(now + lifetime, limit) };
}

function requireAbsent(...paths: string[]): void {
  const taken = paths.find((path) => existsSync(path));
  if (taken !== undefined) throw new Refusal("invalid", `${taken} already exists; remove it, or choose another place`);
}

function parseSerial(text: string): bigint | undefined {
  const serial = text.toUpperCase().replace(/^0X|:/g, "");
  if (!SERIAL.test(serial)) return undefined;
  return serial.startsWith("-") ? -BigInt(`0x${serial.slice(1)}`) : BigInt(`0x${serial}`);
}

function instantIn(bytes: Buffer): Instant {
  const instant = Date.parse(bytes.toString().trim());
  if (Number.isNaN(instant)) throw new Error("it does not hold the time of the revocation");
  return instant;
}
