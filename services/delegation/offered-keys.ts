import type { KeyObject, X509Certificate } from "node:crypto";
import type { ChainVerifier } from "../../security/chain.js";
import type { Credential } from "../../security/credentials.js";
import { offerKey, readPath } from "../../security/delegation.js";
import { generateKeys, keyToPem } from "../../security/keys.js";
import { readCertificate } from "../../security/x509/certificate.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { HOUR, type Instant } from "../../wsdl/model/time.js";
import type { User } from "../../wsdl/model/user.js";
import type { Clock } from "../runtime/clock.js";

/** A key is offered for this long, and accepted for as long again. */
const TERM = HOUR;

interface Offer {
  readonly subject: string;
  readonly madeAt: Instant;
  readonly made: Promise<{ readonly key: KeyObject; readonly path: Uint8Array }>;
}

/** The keys for which users sign proxies. Each subject has its own, since its jobs can read it. */
export class OfferedKeys {
  private offers: Offer[] = [];

  constructor(
    private readonly verifier: ChainVerifier,
    private readonly clock: Clock,
  ) {}

  async offerTo({ subject }: User): Promise<Uint8Array> {
    const now = this.clock.now();
    const current = this.offersTo(subject).find(({ madeAt }) => now - madeAt < TERM);
    if (current) return (await current.made).path;
    const made = generateKeys().then(({ privateKey: key }) => ({ key, path: offerKey(key, now + 2 * TERM) }));
    this.offers.push({ subject, madeAt: now, made });
    return (await made).path;
  }

  /** Refuses all but a valid proxy of the user's own, for a key that was offered to the user. */
  async accept(user: User, path: Uint8Array): Promise<Credential> {
    const sent = readPath(path);
    for (const { key } of await Promise.all(this.offersTo(user.subject).map(({ made }) => made))) {
      const leaf = sent.find((certificate) => certificate.checkPrivateKey(key));
      if (!leaf) continue;
      const chain = sent.at(-1) === leaf ? sent.toReversed() : sent;
      this.check(user, leaf, chain);
      return { certificatePem: chain.map(String).join(""), keyPem: keyToPem(key) };
    }
    throw new Refusal(
      "invalid",
      "the proxy is not for a key that was offered to you lately; read CertificateChain again",
    );
  }

  private check(user: User, leaf: X509Certificate, chain: readonly X509Certificate[]): void {
    if (chain[0] !== leaf || !readCertificate(leaf).proxy)
      throw new Refusal("invalid", "the certificate for the offered key must be a proxy, and the last of its chain");
    const { subject } = this.verified(chain);
    if (!user.hasSubject(subject))
      throw new Refusal("forbidden", `the proxy is of ${subject}, and so not yours to delegate`);
  }

  private verified(chain: readonly X509Certificate[]): { subject: string } {
    try {
      return this.verifier.verify(chain, this.clock.now());
    } catch (error) {
      // The caller's own certificate is in order.
      throw error instanceof Refusal
        ? new Refusal("invalid", `the delegated proxy is refused: ${error.message}`)
        : error;
    }
  }

  private offersTo(subject: string): Offer[] {
    this.offers = this.offers.filter(({ madeAt }) => this.clock.now() - madeAt < 2 * TERM);
    return this.offers.filter((offer) => offer.subject === subject);
  }
}
