import { verify } from "node:crypto";
import type { Instant } from "../../wsdl/model/time.js";
import type { Certificate } from "./certificate.js";
import { TAG, childrenOf, decode, explicitTag, integerOf, isTime, oidOf, required, timeOf } from "./der.js";
import { readExtensions } from "./extensions.js";
import { readName, type Name } from "./name.js";
import { EXTENSION, SIGNATURE } from "./oids.js";

export interface RevocationList {
  readonly issuer: Name;
  /** When the list goes stale; infinite if it names no next update. */
  readonly nextUpdate: Instant;
  /** When each serial number was revoked. */
  readonly revoked: ReadonlyMap<bigint, Instant>;
  isSignedBy(authority: Certificate): boolean;
}

const DIGESTS = new Map<string, string | null>([
  [SIGNATURE.sha1WithRsa, "sha1"],
  [SIGNATURE.sha224WithRsa, "sha224"],
  [SIGNATURE.sha256WithRsa, "sha256"],
  [SIGNATURE.sha384WithRsa, "sha384"],
  [SIGNATURE.sha512WithRsa, "sha512"],
  [SIGNATURE.sha1WithEcdsa, "sha1"],
  [SIGNATURE.sha224WithEcdsa, "sha224"],
  [SIGNATURE.sha256WithEcdsa, "sha256"],
  [SIGNATURE.sha384WithEcdsa, "sha384"],
  [SIGNATURE.sha512WithEcdsa, "sha512"],
  [SIGNATURE.ed25519, null],
]);

export function readRevocationList(der: Buffer): RevocationList {
  const [body, , signatureField] = childrenOf(decode(der));
  const fields = childrenOf(body);
  const [algorithmField, issuer, , ...optional] = fields.slice(fields[0]?.tag === TAG.integer ? 1 : 0);

  const algorithm = oidOf(childrenOf(algorithmField)[0]);
  const digest = DIGESTS.get(algorithm);
  if (digest === undefined) throw new Error(`its signature algorithm ${algorithm} is not supported`);
  for (const { oid, critical } of readExtensions(optional.find(({ tag }) => tag === explicitTag(0))).values()) {
    if (critical && oid !== EXTENSION.issuingDistributionPoint) {
      throw new Error(`its critical extension ${oid} is not supported`);
    }
  }

  const nextUpdate = optional.find(isTime);
  const entries = optional.find(({ tag }) => tag === TAG.sequence);
  const revoked = new Map<bigint, Instant>();
  for (const entry of entries ? childrenOf(entries) : []) {
    const [serial, time] = childrenOf(entry);
    revoked.set(integerOf(serial), timeOf(time));
  }

  const signature = required(signatureField, TAG.bitString).content.subarray(1);
  const verdicts = new WeakMap<Certificate, boolean>();
  const check = ({ x509 }: Certificate): boolean => {
    try {
      return verify(digest, required(body).encoded, x509.publicKey, signature);
    } catch {
      return false; // The key is of a kind that cannot have made such a signature.
    }
  };
  return {
    issuer: readName(issuer),
    nextUpdate: nextUpdate ? timeOf(nextUpdate) : Infinity,
    revoked,
    isSignedBy(authority) {
      const verdict = verdicts.get(authority) ?? check(authority);
      verdicts.set(authority, verdict);
      return verdict;
    },
  };
}
