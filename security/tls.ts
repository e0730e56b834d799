import { constants, type X509Certificate } from "node:crypto";
import type { AgentOptions, ServerOptions } from "node:https";
import { isIP } from "node:net";
import { DEFAULT_CIPHERS, type DetailedPeerCertificate, type PeerCertificate, type TLSSocket } from "node:tls";
import { causeOf, Refusal, messageOf } from "../wsdl/model/errors.js";
import { CaDirectory } from "./ca-directory.js";
import { ChainVerifier } from "./chain.js";
import type { Credential } from "./credentials.js";
import { certificatesIn, x509FromDer } from "./files/pem.js";
import { asciiLowerCase, escapeValue } from "./names.js";
import { isSignedWithSha1, readCertificate } from "./x509/certificate.js";
import { ATTRIBUTE } from "./x509/oids.js";

/**
 * Node's TLS rejects every proxy, so its verdict is turned off. A server with these options has authenticated nobody
 * until it has given `peerChain` to a `ChainVerifier`.
 */
export function serverTlsOptions(credential: Credential): ServerOptions {
  return {
    cert: credential.certificatePem,
    key: credential.keyPem,
    ca: [],
    requestCert: true,
    rejectUnauthorized: false,
    // A resumed session knows only the leaf, and a renegotiated one could change its chain after we have read it.
    secureOptions: constants.SSL_OP_NO_TICKET | constants.SSL_OP_NO_RENEGOTIATION,
  };
}

const chains = new WeakMap<TLSSocket, readonly X509Certificate[]>();

/**
 * The certificates that the peer sent, unverified. Node hands them over only once, so they are kept here.
 *
 * Also make this a listener for the server's `secureConnection` event. A bad signature in a TLS 1.2 client's chain
 * leaves an OpenSSL error behind, on which Node hangs up without a word; reading the chain at once clears it.
 */
export function peerChain(socket: TLSSocket): readonly X509Certificate[] {
  const chain = chains.get(socket) ?? readChain(socket);
  chains.set(socket, chain);
  return chain;
}

/**
 * Node has two ways to read a chain. One follows only links that OpenSSL approves of, and so stops at a legacy or
 * draft proxy. The other gives all that was sent, but leaks about 4 KB an issuer (Node 20 to 24), so it comes second.
 */
function readChain(socket: TLSSocket): X509Certificate[] {
  try {
    const linked = linkedChain(socket.getPeerCertificate(true));
    if (linked.some((x509) => readCertificate(x509).proxy === undefined)) return linked;
  } catch {
    // There is no certificate, or a malformed one. The verifier will say which.
  }
  const sent: X509Certificate[] = [];
  for (let next = socket.getPeerX509Certificate(); next; next = next.issuerCertificate) sent.push(next);
  return sent;
}

/** A client's options: it trusts the CA directory alone, and checks the host before it sends anything. */
export function clientTlsOptions(credential: Credential, certDir: string): AgentOptions {
  const verifier = new ChainVerifier(certDir);
  return {
    ...(needsLowestLevel(credential) && { ciphers: `${DEFAULT_CIPHERS}:@SECLEVEL=0` }),
    cert: credential.certificatePem,
    key: credential.keyPem,
    ca: trustedCertificates(certDir),
    rejectUnauthorized: true,
    // Node skips the check below when it resumes a session.
    maxCachedSessions: 0,
    // Node's own `crl` option would refuse every CA that has no CRL, and it knows no signing policies.
    checkServerIdentity(host, peer) {
      try {
        const chain = linkedChain(peer);
        verifier.verify(chain, Date.now());
        requireHostName(host, chain[0]);
        return undefined;
      } catch (cause) {
        return new Refusal("unauthenticated", `the host ${host} is refused: ${messageOf(cause)}`, { cause });
      }
    },
  };
}

/**
 * Only at its lowest level does OpenSSL present a chain with SHA-1, as Globus's Java clients delegate them. That level
 * adds no protocol and no cipher to Node's, and the host's chain still goes through our own verifier.
 */
export function needsLowestLevel({ certificatePem }: Credential): boolean {
  return certificatesIn(certificatePem).some(isSignedWithSha1);
}

/** As RFC 2818 and Globus have it, the CN counts only in a certificate without DNS names. */
export function requireHostName(host: string, x509: X509Certificate): void {
  const wanted = host.replace(/\.$/, "").toLowerCase();
  const matched = isIP(wanted)
    ? x509.checkIP(wanted)
    : x509.checkHost(wanted, { subject: "never", partialWildcards: false });
  if (matched !== undefined) return;

  const alternatives = x509.subjectAltName?.split(", ").filter((name) => /^(?:DNS|IP Address):/.test(name)) ?? [];
  const commonName = alternatives.some((name) => name.startsWith("DNS:"))
    ? undefined
    : readCertificate(x509)
        .subject.parts.flat()
        .findLast(({ oid }) => oid === ATTRIBUTE.CN)?.value;
  if (commonName !== undefined && asciiLowerCase(commonName).replace(/^host\//, "") === wanted) return;

  const found = commonName === undefined ? alternatives : [...alternatives, `CN=${escapeValue(commonName)}`];
  throw new Error(`its certificate is not for ${host}: it names ${found.join(", ") || "no host"}`);
}

function trustedCertificates(certDir: string): string[] {
  try {
    const certificates = new CaDirectory(certDir).allCertificates();
    if (certificates.length === 0) throw new Error("it holds no certificate under a name like 1a2b3c4d.0");
    return certificates.map(({ x509 }) => x509.toString());
  } catch (cause) {
    throw new Refusal("invalid", `cannot use the CA directory ${certDir}: ${causeOf(cause)}`, { cause });
  }
}

function linkedChain(peer: PeerCertificate): [X509Certificate, ...X509Certificate[]] {
  const issuerOf = (link: PeerCertificate): PeerCertificate | undefined =>
    (link as Partial<DetailedPeerCertificate>).issuerCertificate;
  // A root is linked to itself.
  const issuers = new Set<PeerCertificate>();
  for (let next = issuerOf(peer); next && !issuers.has(next); next = issuerOf(next)) issuers.add(next);
  return [x509FromDer(peer.raw), ...[...issuers].map(({ raw }) => x509FromDer(raw))];
}
