import { createPrivateKey, type KeyObject } from "node:crypto";
import { statSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { Refusal } from "../wsdl/model/errors.js";
import { HOUR, SECOND, type Duration, type Instant } from "../wsdl/model/time.js";
import { issuanceProblem } from "./chain-rules.js";
import { firstToExpire, holderOf, type Credential } from "./credentials.js";
import { certificatesIn, certificatesToPem, type Chain } from "./files/pem.js";
import { PRIVATE, loadFile, replaceFile } from "./files/storage.js";
import { generateKeys, keyToPem, keyToTraditionalPem, type KeyType } from "./keys.js";
import {
  LEGACY_PROXY_NAME,
  isLimitedProxy,
  isSignedWithSha1,
  readCertificate,
  validityProblem,
  type ProxyStyle,
  type ProxyTerms,
} from "./x509/certificate.js";
import { ATTRIBUTE, PROXY_POLICY } from "./x509/oids.js";
import { proxyExtensions } from "./x509/profiles.js";
import { CLOCK_SKEW, makeName, randomSerial, signCertificate } from "./x509/writing.js";

export interface ProxyOptions {
  /** 12 hours unless given, and never past the end of the credential that signs it. */
  readonly lifetime?: Duration;
  /** A limited proxy may not start jobs. A proxy of a limited proxy is always limited. */
  readonly limited?: boolean;
  /** Globus Toolkit 2's style, not RFC 3820's. A proxy of a proxy keeps its issuer's style. */
  readonly legacy?: boolean;
  /** How many further proxies may be made from this one. */
  readonly pathLength?: number;
}

export interface ProxyDescription {
  readonly subject: string;
  readonly issuer: string;
  /** The end-entity subject that the proxy acts for. */
  readonly identity: string;
  readonly style: ProxyStyle;
  readonly rights: "full" | "limited" | "independent" | "restricted";
  /** How many further proxies may be made from this one, if the chain sets a limit. */
  readonly pathLength: number | undefined;
  /** Such as `RSA 2048` or `EC prime256v1`. */
  readonly key: string;
  readonly expires: Instant;
}

const DEFAULT_LIFETIME: Duration = 12 * HOUR;

/** The serial number is also the proxy's CN, and Globus reads it into a C `long`. */
const SERIAL_BYTES = 4;

export async function createProxy(
  credential: Credential,
  options: ProxyOptions & { readonly keyType?: KeyType } = {},
): Promise<Credential> {
  const { publicKey, privateKey } = await generateKeys(options.keyType);
  return { certificatePem: signProxy(credential, publicKey, options), keyPem: keyToPem(privateKey) };
}

/** The PEM chain of a new proxy for `publicKey`. Its private half is not needed, and may be someone else's. */
export function signProxy(credential: Credential, publicKey: KeyObject, options: ProxyOptions = {}): string {
  const chain = certificatesIn(credential.certificatePem);
  const [issuer] = chain;
  const { lifetime = DEFAULT_LIFETIME } = options;
  const now = Date.now();
  const last = firstToExpire(chain);
  if (!(lifetime >= SECOND)) refuse("its lifetime must be at least one second");
  if (remainingPathLength(chain) < 1) refuse(`the path length of ${issuer.subject.text} allows no further proxy`);

  const terms = termsFor(chain, options);
  const serial = randomSerial(SERIAL_BYTES);
  const legacyName = terms.policy === PROXY_POLICY.limited ? LEGACY_PROXY_NAME.limited : LEGACY_PROXY_NAME.full;
  const commonName = { oid: ATTRIBUTE.CN, value: terms.style === "legacy" ? legacyName : serial.toString() };
  const x509 = signCertificate(
    {
      serial: terms.style === "legacy" ? issuer.serial : serial,
      subject: makeName([commonName], issuer.subject),
      publicKey,
      notBefore: now - CLOCK_SKEW,
      notAfter: Math.min(now + lifetime, last.notAfter),
      extensions: proxyExtensions(publicKey, issuer, terms),
    },
    // As in Globus, so that whoever can read the issuer can read the proxy.
    { name: issuer.subject, key: createPrivateKey(credential.keyPem), sha1: isSignedWithSha1(issuer) },
  );
  const proxy = readCertificate(x509);
  // Better to say so now than to hand out a proxy that every service refuses.
  const problem = validityProblem(last, now) ?? issuanceProblem(proxy, issuer, [proxy]);
  if (problem !== undefined) refuse(problem);
  return certificatesToPem([proxy, ...chain]);
}

/** For its owner's eyes only. */
export async function writeProxy(path: string, proxy: Credential): Promise<void> {
  if (!(await isReplaceable(path))) {
    throw new Refusal("invalid", `${path} exists and is not a proxy; remove it, or write the proxy elsewhere`);
  }
  await replaceFile(path, proxyFileText(proxy), PRIVATE);
}

/** Globus's layout: the proxy, its key in the clear, then the rest of the chain. */
export function proxyFileText(proxy: Credential): string {
  const [leaf, ...issuers] = certificatesIn(proxy.certificatePem);
  const keyPem = keyToTraditionalPem(createPrivateKey(proxy.keyPem));
  return certificatesToPem([leaf]) + keyPem + certificatesToPem(issuers);
}

export function describeProxy(proxy: Pick<Credential, "certificatePem">): ProxyDescription {
  return describeChain(certificatesIn(proxy.certificatePem));
}

/** Unlike loading it, this works for an expired proxy. */
export function describeProxyFile(path: string): Promise<ProxyDescription> {
  return loadFile("proxy", path, (bytes) => describeChain(certificatesIn(bytes)));
}

function describeChain(chain: Chain): ProxyDescription {
  const [{ proxy, subject, issuer, x509 }] = chain;
  if (proxy === undefined) throw new Refusal("invalid", `${subject.text} is an ordinary certificate, not a proxy`);
  const { asymmetricKeyType: type = "unknown", asymmetricKeyDetails: details } = x509.publicKey;
  const pathLength = remainingPathLength(chain);
  return {
    subject: subject.text,
    issuer: issuer.text,
    identity: holderOf(chain),
    style: proxy.style,
    rights: rightsOf(chain),
    pathLength: pathLength === Infinity ? undefined : Math.max(0, pathLength),
    key: `${type.toUpperCase()} ${details?.modulusLength ?? details?.namedCurve ?? ""}`.trim(),
    expires: firstToExpire(chain).notAfter,
  };
}

function rightsOf(chain: Chain): ProxyDescription["rights"] {
  const policies = chain.flatMap(({ proxy }) => proxy?.policy ?? []);
  if (policies.includes(PROXY_POLICY.independent)) return "independent";
  if (policies.some((policy) => policy !== PROXY_POLICY.inheritAll && policy !== PROXY_POLICY.limited)) {
    return "restricted";
  }
  return chain.some(isLimitedProxy) ? "limited" : "full";
}

function termsFor(chain: Chain, { legacy, limited, pathLength }: ProxyOptions): ProxyTerms {
  const style = legacy ? "legacy" : (chain[0].proxy?.style ?? "rfc3820");
  if (pathLength !== undefined) {
    if (style === "legacy") refuse("a legacy proxy cannot have a path length");
    if (!Number.isSafeInteger(pathLength) || pathLength < 0) refuse("its path length must be a whole number from 0");
  }
  const policy = limited || chain.some(isLimitedProxy) ? PROXY_POLICY.limited : PROXY_POLICY.inheritAll;
  return { style, policy, pathLength };
}

function remainingPathLength(chain: Chain): number {
  return Math.min(...chain.map(({ proxy }, depth) => (proxy?.pathLength ?? Infinity) - depth));
}

/** A mistyped path must not cost anyone their long-term key. */
async function isReplaceable(path: string): Promise<boolean> {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats === undefined) return true;
    return stats.isFile() && (stats.size === 0 || certificatesIn(await readFile(path))[0].proxy !== undefined);
  } catch {
    return false;
  }
}

function refuse(problem: string): never {
  throw new Refusal("invalid", `cannot make a proxy: ${problem}`);
}
