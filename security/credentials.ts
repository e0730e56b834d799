import { existsSync, lstatSync } from "node:fs";
import { Refusal } from "../wsdl/model/errors.js";
import { formatInstant } from "../wsdl/text/instant.js";
import { certificatesIn, certificatesToPem, type Chain } from "./files/pem.js";
import { loadFile } from "./files/storage.js";
import { keyBlockIn, keyToPem, privateKeyIn, type Passphrase } from "./keys.js";
import { defaultKeyPairPaths, defaultProxyPath, userId, type Environment } from "./locations.js";
import type { Certificate } from "./x509/certificate.js";

export { findCertDir } from "./locations.js";

export interface Credential {
  /** The leaf first, then the rest of the chain. */
  readonly certificatePem: string;
  /** Decrypted. */
  readonly keyPem: string;
}

/** Paths. What is left out is looked for as Globus does. */
export interface CredentialSource {
  readonly proxy?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly passphrase?: Passphrase;
}

/**
 * The credential to act with: from the paths in `source`, or else those in the environment, or else Globus's default
 * places. At each of these steps a proxy that exists comes before a certificate and key.
 */
export async function loadCredential(
  source: CredentialSource = {},
  env: Environment = process.env,
): Promise<Credential> {
  const inEnvironment = { proxy: env.X509_USER_PROXY, cert: env.X509_USER_CERT, key: env.X509_USER_KEY };
  const named = [source, inEnvironment].find(({ proxy, cert, key }) => proxy || cert || key);
  const proxy = named ? named.proxy : ownDefaultProxy(env);
  if (proxy && (existsSync(proxy) || !(named?.cert || named?.key))) {
    return loadFiles("proxy", proxy, proxy, source.passphrase);
  }
  const { cert } = defaultKeyPairPaths(env);
  if (!named && !existsSync(cert)) {
    const wayOut = "set X509_USER_PROXY, or X509_USER_CERT and X509_USER_KEY, as a test grid's env.sh does";
    throw new Refusal("invalid", `there is no credential at ${defaultProxyPath(env)} or ${cert}; ${wayOut}`);
  }
  return loadUserCredential(source, env);
}

/** Like `loadCredential`, but it looks for no proxy: this is what a new proxy is made from. */
export async function loadUserCredential(
  source: Omit<CredentialSource, "proxy"> = {},
  env: Environment = process.env,
): Promise<Credential> {
  const defaults = defaultKeyPairPaths(env);
  const cert = source.cert || env.X509_USER_CERT || defaults.cert;
  const holdsItsKey = !source.key && (await loadFile("certificate", cert, keyBlockIn)) !== undefined;
  const key = holdsItsKey ? cert : source.key || env.X509_USER_KEY || defaults.key;
  return loadFiles("certificate", cert, key, source.passphrase);
}

/** The end-entity certificate's subject, in slash form: who the credential acts for. */
export function subjectOf(credential: Credential): string {
  return holderOf(certificatesIn(credential.certificatePem));
}

export function holderOf(chain: Chain): string {
  // A chain of nothing but proxies still names its holder, as the issuer of the last.
  return (chain.find(({ proxy }) => proxy === undefined)?.subject ?? (chain.at(-1) ?? chain[0]).issuer).text;
}

/** The certificate that ends the credential's life. CAs are left out: the peer may know a renewed one. */
export function firstToExpire([leaf, ...issuers]: Chain): Certificate {
  return issuers.reduce((first, next) => (!next.authority && next.notAfter < first.notAfter ? next : first), leaf);
}

/** Anyone can create a file in /tmp, and so could choose who the user acts as. */
function ownDefaultProxy(env: Environment): string | undefined {
  const path = defaultProxyPath(env);
  const owner = lstatSync(path, { throwIfNoEntry: false })?.uid;
  if (owner === undefined) return undefined;
  if (owner === userId()) return path;
  throw new Refusal("invalid", `cannot use the proxy ${path}: it belongs to another account; set X509_USER_PROXY`);
}

async function loadFiles(
  role: "proxy" | "certificate",
  certPath: string,
  keyPath: string,
  passphrase: Passphrase | undefined,
): Promise<Credential> {
  const chain = await loadFile(role, certPath, certificatesIn);
  const { notAfter, proxy } = firstToExpire(chain);
  if (Date.now() > notAfter) {
    const [thing, wayOut] = proxy ? ["proxy", "run gridslot proxy-init"] : ["certificate", "ask its CA for a new one"];
    throw new Refusal(
      "unauthenticated",
      `the ${thing} in ${certPath} expired at ${formatInstant(notAfter)}; ${wayOut}`,
    );
  }
  const key = await loadFile(role === "proxy" ? role : "key", keyPath, (bytes) => privateKeyIn(bytes, passphrase));
  if (!chain[0].x509.checkPrivateKey(key)) {
    throw new Refusal("invalid", `the key in ${keyPath} does not match the certificate in ${certPath}`);
  }
  return { certificatePem: certificatesToPem(chain), keyPem: keyToPem(key) };
}
