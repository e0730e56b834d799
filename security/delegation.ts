import { createPublicKey, type KeyObject, type X509Certificate } from "node:crypto";
import { messageOf, Refusal } from "../wsdl/model/errors.js";
import type { Credential } from "./credentials.js";
import { certificatesIn, x509FromDer } from "./files/pem.js";
import { signProxy, type ProxyOptions } from "./proxy.js";
import { childrenOf, decode, encode, TAG } from "./x509/der.js";
import { ATTRIBUTE } from "./x509/oids.js";
import { CLOCK_SKEW, makeName, randomSerial, signCertificate } from "./x509/writing.js";

// Globus's delegation, in which no private key travels. Chains go as a PkiPath, which has its leaf last.

/**
 * A certificate that is only a way to publish the key. The key will be handed to jobs, so it must be good for nothing
 * else: it is not the host's, and nobody vouches for it.
 */
export function offerKey(key: KeyObject, notAfter: number): Uint8Array {
  const subject = makeName([{ oid: ATTRIBUTE.CN, value: "delegation key" }]);
  const validity = { notBefore: Date.now() - CLOCK_SKEW, notAfter };
  const content = { serial: randomSerial(8), subject, publicKey: createPublicKey(key), ...validity, extensions: [] };
  return writePath([signCertificate(content, { name: subject, key })]);
}

/** The chain of a proxy of `credential` for the key that was offered. */
export function signOffer(credential: Credential, offer: Uint8Array, options: ProxyOptions): Uint8Array {
  const chain = certificatesIn(signProxy(credential, readPath(offer)[0].publicKey, options));
  return writePath(chain.map(({ x509 }) => x509));
}

/** The leaf first. */
export function readPath(der: Uint8Array): [X509Certificate, ...X509Certificate[]] {
  try {
    const [leaf, ...issuers] = childrenOf(decode(Buffer.from(der)))
      .map(({ encoded }) => x509FromDer(encoded))
      .reverse();
    if (!leaf) throw new Error("it is empty");
    return [leaf, ...issuers];
  } catch (cause) {
    throw new Refusal("invalid", `the token is not a certificate chain: ${messageOf(cause)}`, { cause });
  }
}

function writePath(chain: readonly X509Certificate[]): Uint8Array {
  return encode(TAG.sequence, ...chain.map(({ raw }) => raw).reverse());
}
