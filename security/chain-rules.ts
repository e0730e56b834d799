// The rules of RFC 5280 and RFC 3820 that depend on nothing but the certificates themselves.
import { allows, isSelfIssued, titleOf, type Certificate, type ProxyTerms } from "./x509/certificate.js";
import { extendsByOneCommonName, isEmptyName } from "./x509/name.js";
import { EXTENSION, PROXY_POLICY, SIGNATURE } from "./x509/oids.js";

const MINIMUM_RSA_BITS = 1024;

const FORGEABLE_SIGNATURES = new Set<string>([SIGNATURE.md2WithRsa, SIGNATURE.md4WithRsa, SIGNATURE.md5WithRsa]);

/** Those that we enforce, and those that cannot narrow who a certificate's holder is. */
const UNDERSTOOD_EXTENSIONS = new Set<string>([
  EXTENSION.basicConstraints,
  EXTENSION.keyUsage,
  EXTENSION.proxyCertInfo,
  EXTENSION.draftProxyCertInfo,
  EXTENSION.subjectAltName,
  EXTENSION.certificatePolicies,
  EXTENSION.extendedKeyUsage,
  EXTENSION.netscapeCertType,
]);

/** What is wrong with a certificate, wherever it stands in a chain. */
export function certificateProblem(certificate: Certificate): string | undefined {
  if (isEmptyName(certificate.subject)) return "a certificate in the chain has an empty subject";
  const title = titleOf(certificate);
  if (isEmptyName(certificate.issuer)) return `${title} has an empty issuer`;
  for (const { oid, critical } of certificate.extensions.values()) {
    // A CA that forgot to mark its name constraints critical still means them.
    if (oid === EXTENSION.nameConstraints) return `${title} has name constraints, which are not supported`;
    if (critical && !UNDERSTOOD_EXTENSIONS.has(oid)) return `${title} has the unknown critical extension ${oid}`;
  }
  return keyProblem(certificate) ?? (certificate.proxy && proxyProblem(certificate, certificate.proxy));
}

/** What is wrong with `issuer` having signed the last of `below`, which lists the chain from its leaf up. */
export function issuanceProblem(
  certificate: Certificate,
  issuer: Certificate,
  below: readonly Certificate[],
): string | undefined {
  if (FORGEABLE_SIGNATURES.has(certificate.signatureAlgorithm)) {
    return `${titleOf(certificate)} is signed with MD5 or an older digest, which can be forged`;
  }
  return certificate.proxy
    ? delegationProblem(certificate, issuer, below.length)
    : certificationProblem(certificate, issuer, below);
}

function keyProblem(certificate: Certificate): string | undefined {
  let bits: number | undefined;
  try {
    bits = certificate.x509.publicKey.asymmetricKeyDetails?.modulusLength;
  } catch {
    return `${titleOf(certificate)} has a public key that cannot be read`;
  }
  if (bits === undefined || bits >= MINIMUM_RSA_BITS) return undefined;
  return `${titleOf(certificate)} has a key of ${bits} bits; at least ${MINIMUM_RSA_BITS} are needed`;
}

function proxyProblem(proxy: Certificate, { policy, style }: ProxyTerms): string | undefined {
  const title = titleOf(proxy);
  if (proxy.authority) return `${title} claims to be a CA`;
  if (policy === PROXY_POLICY.independent) return `${title} is independent, so it has none of its issuer's rights`;
  if (policy !== PROXY_POLICY.inheritAll && policy !== PROXY_POLICY.limited) {
    return `${title} is restricted by the unknown policy ${policy}`;
  }
  const hasOtherNames = proxy.extensions.has(EXTENSION.subjectAltName) || proxy.extensions.has(EXTENSION.issuerAltName);
  return hasOtherNames && style !== "legacy" ? `${title} has alternative names, which RFC 3820 forbids` : undefined;
}

function delegationProblem(proxy: Certificate, issuer: Certificate, proxiesBelow: number): string | undefined {
  const title = titleOf(proxy);
  if (issuer.authority) return `${title} was issued by a CA; only a user's certificate or a proxy may issue a proxy`;
  if (!extendsByOneCommonName(proxy.subject, issuer.subject)) {
    return `the subject of ${title} does not extend its issuer's, ${issuer.subject.text}, by one CN`;
  }
  if (!allows(issuer, "digitalSignature")) {
    return `${titleOf(issuer)} may not sign a proxy: its key usage lacks digitalSignature`;
  }
  if (issuer.proxy && issuer.proxy.style !== proxy.proxy?.style) {
    return `${title} is not of its issuer's style, ${issuer.proxy.style}; styles of proxy cannot be mixed`;
  }
  const allowed = issuer.proxy?.pathLength ?? Infinity;
  if (proxiesBelow <= allowed) return undefined;
  return `${titleOf(issuer)} has a path length of ${allowed}, which the proxies under it exceed`;
}

function certificationProblem(
  certificate: Certificate,
  issuer: Certificate,
  below: readonly Certificate[],
): string | undefined {
  if (!issuer.authority)
    return `${titleOf(certificate)} is not a proxy, and its issuer ${issuer.subject.text} is no CA`;
  if (!allows(issuer, "keyCertSign")) {
    return `${titleOf(issuer)} may not sign certificates: its key usage lacks keyCertSign`;
  }
  const allowed = issuer.authority.pathLength ?? Infinity;
  if (below.filter((lower) => lower.authority && !isSelfIssued(lower)).length <= allowed) return undefined;
  return `${titleOf(issuer)} has a path length of ${allowed}, which the CAs under it exceed`;
}
