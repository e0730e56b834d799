import type { X509Certificate } from "node:crypto";
import { Refusal } from "../wsdl/model/errors.js";
import type { Instant } from "../wsdl/model/time.js";
import { formatInstant } from "../wsdl/text/instant.js";
import { CaDirectory } from "./ca-directory.js";
import { certificateProblem, issuanceProblem } from "./chain-rules.js";
import type { Looks } from "./files/looks.js";
import { policyProblem } from "./signing-policy.js";
import {
  allows,
  formatSerial,
  isLimitedProxy,
  isSelfIssued,
  readCertificate,
  titleOf,
  validityProblem,
  type Certificate,
} from "./x509/certificate.js";
import { sameName } from "./x509/name.js";

export interface Identity {
  /** The end-entity certificate's subject, in slash form, however many proxies stand in for it. */
  readonly subject: string;
  /** Whether any of those proxies is limited. */
  readonly limited: boolean;
}

export interface VerifierOptions {
  /** The most certificates that a peer may send. */
  readonly maxChainLength?: number;
  readonly looks?: Looks;
}

const DEFAULT_MAX_CHAIN_LENGTH = 100;
const REMEMBERED_SIGNATURES = 10_000;

/**
 * Says who a peer is. Only what cannot change is remembered: that one certificate signed another. The time and the
 * CA directory are consulted on each call, so that expiry and revocation reach connections that are already open.
 */
export class ChainVerifier {
  readonly #directory: CaDirectory;
  readonly #maxChainLength: number;
  readonly #goodSignatures = new Set<string>();
  readonly #wellFormed = new WeakSet<Certificate>();

  constructor(certDir: string, options: VerifierOptions = {}) {
    this.#directory = new CaDirectory(certDir, options.looks);
    this.#maxChainLength = options.maxChainLength ?? DEFAULT_MAX_CHAIN_LENGTH;
  }

  /** `chain` starts with the certificate whose key the peer proved to hold; the others may come in any order. */
  verify(chain: readonly X509Certificate[], now: Instant): Identity {
    if (chain.length > this.#maxChainLength) {
      refuse(
        `the chain has ${chain.length} certificates; the limit is ${this.#maxChainLength} (limits.maxChainLength)`,
      );
    }
    const [leaf, ...sent] = chain.map(readCertificate);
    if (leaf === undefined) refuse("no certificate was presented; connect with an X.509 certificate or proxy");

    const path = this.#pathToRoot(leaf, sent, now);
    // From the root down, so that nothing is believed before its issuer is.
    for (const [depth, certificate] of [...path.entries()].reverse()) {
      refuseIf(validityProblem(certificate, now));
      const issuer = path[depth + 1];
      if (issuer === undefined) continue;
      refuseIf(issuanceProblem(certificate, issuer, path.slice(0, depth + 1)));
      if (!this.#isSignedBy(certificate, issuer)) {
        refuse(`${titleOf(certificate)} is not trusted: its signature was not made by ${issuer.subject.text}`);
      }
      if (certificate.proxy) continue;
      refuseIf(this.#revocationProblem(certificate, issuer, now));
      refuseIf(this.#policyProblem(certificate, path.slice(depth + 1)));
    }

    const holder = path.find(({ proxy }) => proxy === undefined) ?? leaf;
    if (holder.authority) refuse(`${titleOf(holder)} cannot be used as an identity; use a certificate that it issued`);
    return { subject: holder.subject.text, limited: path.some(isLimitedProxy) };
  }

  /** The leaf, its issuer and so on, up to a self-signed certificate in the CA directory. */
  #pathToRoot(leaf: Certificate, sent: readonly Certificate[], now: Instant): Certificate[] {
    const path: Certificate[] = [];
    const isNew = ({ fingerprint }: Certificate): boolean => !path.some((used) => used.fingerprint === fingerprint);
    for (let current = leaf; ;) {
      this.#requireWellFormed(current);
      path.push(current);
      const { issuer: issuerName, proxy } = current;
      const installed = proxy ? [] : this.#directory.certificatesNamed(issuerName);
      const trusted = this.#bestIssuer(current, installed, now);
      if (trusted && isSelfIssued(trusted)) return [...path, trusted];
      const candidates = trusted ? [trusted] : sent.filter(({ subject }) => sameName(subject, issuerName));
      current = candidates.find(isNew) ?? refuse(whyUntrusted(current, installed.length > 0));
    }
  }

  /** A renewed CA has several certificates under one name. One that is valid wins, and among those a root. */
  #bestIssuer(certificate: Certificate, installed: readonly Certificate[], now: Instant): Certificate | undefined {
    const signers = installed.filter((candidate) => this.#isSignedBy(certificate, candidate));
    const valid = signers.filter((signer) => validityProblem(signer, now) === undefined);
    return valid.find(isSelfIssued) ?? valid[0] ?? signers[0];
  }

  #requireWellFormed(certificate: Certificate): void {
    if (this.#wellFormed.has(certificate)) return;
    refuseIf(certificateProblem(certificate));
    this.#wellFormed.add(certificate);
  }

  #isSignedBy(certificate: Certificate, issuer: Certificate): boolean {
    const pair = certificate.fingerprint + issuer.fingerprint;
    if (this.#goodSignatures.has(pair)) return true;
    this.#requireWellFormed(issuer);
    if (!certificate.x509.verify(issuer.x509.publicKey)) return false;
    // Starting afresh costs each live chain one more check, which is too little to keep an order of use for.
    if (this.#goodSignatures.size >= REMEMBERED_SIGNATURES) this.#goodSignatures.clear();
    this.#goodSignatures.add(pair);
    return true;
  }

  /** A CA without a CRL has revoked nothing. One whose CRL cannot be relied on may have revoked anything. */
  #revocationProblem(certificate: Certificate, issuer: Certificate, now: Instant): string | undefined {
    const installed = this.#directory.revocationListsOf(issuer.subject);
    if (installed.length === 0) return undefined;
    const unusable = (why: string): string =>
      `the CRL of ${issuer.subject.text} ${why}; none of that CA's certificates is accepted until it is replaced`;

    const lists = installed.filter((list) => allows(issuer, "cRLSign") && list.isSignedBy(issuer));
    if (lists.length === 0) return unusable("is not validly signed by that CA");
    const revokedAt = lists.map((list) => list.revoked.get(certificate.serial)).find((time) => time !== undefined);
    if (revokedAt !== undefined) {
      const serial = formatSerial(certificate.serial);
      return `${titleOf(certificate)} (serial ${serial}) was revoked at ${formatInstant(revokedAt)}`;
    }
    const staleAt = Math.max(...lists.map((list) => list.nextUpdate));
    return now > staleAt ? unusable(`expired at ${formatInstant(staleAt)}`) : undefined;
  }

  /** A CA without a policy of its own is bound by the nearest above it, or a sub-CA would be a way around that one. */
  #policyProblem(certificate: Certificate, authorities: readonly Certificate[]): string | undefined {
    // A CA that certifies its own new key gives out no new name.
    if (certificate.authority && isSelfIssued(certificate)) return undefined;
    for (const { subject } of authorities) {
      const policy = this.#directory.signingPolicyOf(subject);
      if (policy) return policyProblem(policy, subject.text, certificate.subject.text);
    }
    return undefined;
  }
}

function whyUntrusted(certificate: Certificate, nameIsInstalled: boolean): string {
  const issuer = certificate.issuer.text;
  const untrusted = `${titleOf(certificate)} is not trusted`;
  if (certificate.proxy) return `${untrusted}: the certificate of its issuer ${issuer} was not sent with it`;
  if (nameIsInstalled) return `${untrusted}: it was not signed by the CA ${issuer} that is in the CA directory`;
  if (isSelfIssued(certificate)) return `${untrusted}: it is self-signed, and not in the CA directory`;
  return `${untrusted}: its issuer ${issuer} is not in the CA directory`;
}

function refuse(cause: string): never {
  throw new Refusal("unauthenticated", cause);
}

function refuseIf(problem: string | undefined): void {
  if (problem !== undefined) refuse(problem);
}
