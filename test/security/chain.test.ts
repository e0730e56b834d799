import { X509Certificate, createPrivateKey, generateKeyPairSync, sign } from "node:crypto";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ChainVerifier } from "../../security/chain.js";
import type { Credential } from "../../security/credentials.js";
import { childrenOf, decode } from "../../security/x509/der.js";
import { ATTRIBUTE, EXTENSION, PROXY_POLICY, SIGNATURE } from "../../security/x509/oids.js";
import { authorityExtensions, keyUsage, proxyCertInfo, subjectAltName } from "../../security/x509/profiles.js";
import { bitString, makeName, oid, sequence } from "../../security/x509/writing.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { DAY, HOUR } from "../../wsdl/model/time.js";
import { CA, USER1, USER2, chainOf, craft, craftAuthority, craftProxy, install, leafOf } from "../support/pki.js";
import { expiredProxy, forgedProxy, newKeys, untrustedCertificate } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";

const rsaKeys = generateKeyPairSync("rsa", { modulusLength: 1024 });
const root = craftAuthority(undefined, CA, { keys: rsaKeys });
const user = craft(root, USER1);
const SUB_CA = "/O=Grid/OU=Test/CN=Sub CA";

const legacy = { style: "legacy" } as const;
const limited = { policy: PROXY_POLICY.limited };
const extension = (id: string, critical: boolean) => ({ oid: id, critical, value: sequence() });
const caExtensions = authorityExtensions(newKeys().publicKey);
const leafOnly = (credential: Credential) => ({ ...credential, certificatePem: leafOf(credential).x509.toString() });

function verifierTrusting(authority: Credential, options?: { maxChainLength: number }) {
  const certDir = scratchFolder();
  install(certDir, authority);
  return new ChainVerifier(certDir, options);
}

const verify = (credential: Credential) => verifierTrusting(root).verify(chainOf(credential), Date.now());

/** The same certificate with its signed fields edited, and signed again by the root. */
function edited(credential: Credential, digest: string, algorithm: Buffer, edit: (fields: Buffer[]) => Buffer[]) {
  const fields = childrenOf(childrenOf(decode(leafOf(credential).x509.raw))[0]).map(({ encoded }) => encoded);
  const body = sequence(...edit(fields.with(2, algorithm)));
  const der = sequence(body, algorithm, bitString(sign(digest, body, createPrivateKey(root.keyPem))));
  return { ...credential, certificatePem: new X509Certificate(der).toString() };
}

const rsaAlgorithm = (id: string) => sequence(oid(id), Buffer.of(5, 0));
const signedWith = (digest: string, id: string) => edited(user, digest, rsaAlgorithm(id), (fields) => fields);
const asVersion1 = (credential: Credential) =>
  edited(credential, "sha256", rsaAlgorithm(SIGNATURE.sha256WithRsa), (fields) => fields.slice(1, 7));

describe("a chain is accepted for", () => {
  test.each<[string, () => Credential]>([
    ["a user's certificate alone", () => leafOnly(user)],
    ["a user's certificate sent with its root", () => user],
    ["an RSA certificate", () => craft(root, USER1, { keys: rsaKeys })],
    ["a certificate signed with SHA-1, as Globus's Java clients need", () => signedWith("sha1", SIGNATURE.sha1WithRsa)],
    ["an RFC 3820 proxy", () => craftProxy(user)],
    ["a pre-RFC draft proxy", () => craftProxy(user, { style: "draft", pathLength: 0 })],
    ["a legacy proxy", () => craftProxy(user, legacy)],
    ["a legacy proxy of a legacy proxy", () => craftProxy(craftProxy(user, legacy), legacy)],
    ["a proxy twenty deep", () => Array.from({ length: 20 }).reduce<Credential>((last) => craftProxy(last), user)],
    ["a proxy within its issuer's path length", () => craftProxy(craftProxy(user, { pathLength: 1 }))],
    ["an RSA proxy of an ECDSA certificate", () => craftProxy(user, { keys: rsaKeys })],
    [
      "a proxy with the non-repudiation bit",
      () => craftProxy(user, { extensions: [keyUsage(["digitalSignature", "nonRepudiation"])] }),
    ],
    ["a user of an intermediate CA", () => craftProxy(craft(craftAuthority(root, SUB_CA, { pathLength: 0 }), USER1))],
    [
      "an unknown extension that is not critical",
      () => craft(root, USER1, { extensions: [extension("2.999.1", false)] }),
    ],
  ])("%s", (_, credential) => {
    expect(verify(credential())).toEqual({ subject: USER1, limited: false });
  });

  test("issuers in any order, among certificates that play no part", () => {
    const [leaf, ...issuers] = chainOf(craftProxy(craftProxy(user)));
    const chain = [leaf!, ...chainOf(leafOnly(craft(root, USER2))), ...issuers.reverse()];
    expect(verifierTrusting(root).verify(chain, Date.now()).subject).toBe(USER1);
  });

  test("a root of version 1, which has no extensions", () => {
    expect(verifierTrusting(asVersion1(root)).verify(chainOf(user), Date.now()).subject).toBe(USER1);
  });

  test("a user whose own name ends in a number, which is kept", () => {
    expect(verify(craftProxy(craft(root, `${USER1}/CN=12345`))).subject).toBe(`${USER1}/CN=12345`);
  });
});

describe("an identity is limited by", () => {
  test.each<[string, () => Credential]>([
    ["an RFC 3820 limited proxy", () => craftProxy(user, limited)],
    ["a draft limited proxy", () => craftProxy(user, { ...limited, style: "draft" })],
    ["a legacy limited proxy", () => craftProxy(user, { ...legacy, subject: `${USER1}/CN=limited proxy` })],
    ["a limited proxy above a full one", () => craftProxy(craftProxy(user, limited))],
  ])("%s", (_, credential) => {
    expect(verify(credential())).toEqual({ subject: USER1, limited: true });
  });
});

describe("a chain is refused for", () => {
  const proxyInfo = proxyCertInfo({ style: "rfc3820", policy: PROXY_POLICY.inheritAll, pathLength: undefined });
  const past = { notAfter: Date.now() - HOUR };

  test.each<[string, () => Credential, string]>([
    ["an expired certificate", () => craft(root, USER1, past), `the certificate ${USER1} expired at 20`],
    ["a certificate from the future", () => craft(root, USER1, { notBefore: Date.now() + HOUR }), "is not valid until"],
    ["an expired proxy", () => expiredProxy(user), `the proxy ${USER1}/CN=1 expired`],
    ["a live proxy of an expired certificate", () => craftProxy(craft(root, USER1, past)), `${USER1} expired`],
    ["an expired intermediate CA", () => craft(craftAuthority(root, SUB_CA, past), USER1), `${SUB_CA} expired`],
    ["an unknown CA", () => leafOnly(untrustedCertificate(USER1)), "Other CA is not in the CA directory"],
    ["an unknown CA that is sent along", () => untrustedCertificate(USER1), "self-signed, and not in the CA directory"],
    ["a CA that copies ours by name", () => craft(craftAuthority(undefined, CA), USER1), `not signed by the CA ${CA}`],
    ["a self-signed certificate", () => craft(undefined, USER1), "it is self-signed"],
    ["the CA's own certificate", () => root, "cannot be used as an identity"],
    ["a proxy without its issuer", () => leafOnly(craftProxy(user)), `${USER1} was not sent with it`],
    [
      "a proxy made without the user's key",
      () => craftProxy(user, { signingKey: newKeys().privateKey }),
      `its signature was not made by ${USER1}`,
    ],
    [
      "a proxy under another's name",
      () => forgedProxy(user, USER2),
      `does not extend its issuer's, ${USER1}, by one CN`,
    ],
    [
      "a legacy proxy under another's name",
      () => craftProxy(user, { ...legacy, subject: `${USER2}/CN=proxy` }),
      "does not extend",
    ],
    ["a proxy that adds two CNs", () => craftProxy(user, { subject: `${USER1}/CN=1/CN=2` }), "does not extend"],
    ["a proxy that adds an OU", () => craftProxy(user, { subject: `${USER1}/OU=1` }), "does not extend"],
    ["a proxy that adds nothing", () => craftProxy(user, { subject: USER1 }), "does not extend"],
    ["a proxy that adds to the last CN", () => craftProxy(user, { subject: `${USER1}\\/CN=1` }), "does not extend"],
    ["a certificate that a user issued", () => craft(user, USER2), `its issuer ${USER1} is no CA`],
    ["a certificate that a proxy issued", () => craft(craftProxy(user), USER2), "is no CA"],
    ["a CA that a user issued", () => craft(craftAuthority(user, SUB_CA), USER2), "is no CA"],
    ["a version 1 namesake of the root", () => craft(asVersion1(craft(root, CA)), USER2), "is no CA"],
    [
      "an endless OID",
      () => craft(root, USER1, { extensions: [extension(`2${".1".repeat(300)}`, false)] }),
      "OID is longer",
    ],
    ["a proxy that a CA issued", () => craftProxy(craftAuthority(root, SUB_CA)), "was issued by a CA"],
    ["a proxy that claims to be a CA", () => craftProxy(user, { extensions: caExtensions }), "claims to be a CA"],
    ["a proxy with host names", () => craftProxy(user, { extensions: [subjectAltName(["a"])] }), "alternative names"],
    ["a proxy past a path length of 0", () => craftProxy(craftProxy(user, { pathLength: 0 })), "path length of 0"],
    [
      "a proxy that raises an inherited path length",
      () => craftProxy(craftProxy(craftProxy(user, { pathLength: 1 }), { pathLength: 9 })),
      "path length of 1",
    ],
    [
      "a draft proxy past its path length",
      () => craftProxy(craftProxy(user, { style: "draft", pathLength: 0 }), { style: "draft" }),
      "path length of 0",
    ],
    ["mixed styles of proxy", () => craftProxy(craftProxy(user), legacy), "cannot be mixed"],
    ["an independent proxy", () => craftProxy(user, { policy: PROXY_POLICY.independent }), "is independent"],
    [
      "a restricted proxy above a full one",
      () => craftProxy(craftProxy(user, { policy: "2.999.2" })),
      "policy 2.999.2",
    ],
    [
      "a ProxyCertInfo that is not critical",
      () => craft(user, `${USER1}/CN=1`, { extensions: [{ ...proxyInfo, critical: false }] }),
      "not marked critical",
    ],
    ["an extension that occurs twice", () => craftProxy(user, { extensions: [proxyInfo] }), "occurs twice"],
    [
      "a proxy of a key that may not sign",
      () => craftProxy(craft(root, USER1, { extensions: [keyUsage(["keyEncipherment"])] })),
      "lacks digitalSignature",
    ],
    [
      "a CA whose key may not sign certificates",
      () => craft(craft(root, SUB_CA, { extensions: caExtensions.with(1, keyUsage(["cRLSign"])) }), USER1),
      "lacks keyCertSign",
    ],
    [
      "a CA past a path length",
      () => craft(craftAuthority(craftAuthority(root, SUB_CA, { pathLength: 0 }), `${SUB_CA} 2`), USER1),
      `${SUB_CA} has a path length of 0`,
    ],
    [
      "a CA with name constraints",
      () =>
        craft(
          craft(root, SUB_CA, { extensions: [...caExtensions, extension(EXTENSION.nameConstraints, false)] }),
          USER1,
        ),
      "has name constraints",
    ],
    [
      "an unknown critical extension",
      () => craft(root, USER1, { extensions: [extension("2.999.1", true)] }),
      "unknown critical extension 2.999.1",
    ],
    ["an empty subject", () => craft(root, makeName([])), "empty subject"],
    ["a subject of one empty CN", () => craft(root, makeName([{ oid: ATTRIBUTE.CN, value: "" }])), "empty subject"],
    ["an empty issuer", () => craft(craftAuthority(root, makeName([])), USER1), "empty issuer"],
    ["an MD5 signature", () => signedWith("md5", SIGNATURE.md5WithRsa), "signed with MD5"],
    [
      "a key of 512 bits",
      () => craftProxy(user, { keys: generateKeyPairSync("rsa", { modulusLength: 512 }) }),
      "512 bits; at least 1024",
    ],
  ])("%s", (_, credential, cause) => {
    const crafted = credential();
    expect(() => verify(crafted)).toThrow(
      expect.objectContaining({ kind: "unauthenticated", message: expect.stringContaining(cause) }),
    );
  });

  test("no certificate", () => {
    expect(() => verifierTrusting(root).verify([], Date.now())).toThrow("no certificate was presented");
  });

  test("more certificates than the limit", () => {
    const verifier = verifierTrusting(root, { maxChainLength: 2 });
    expect(() => verifier.verify(chainOf(craftProxy(user)), Date.now())).toThrow("3 certificates; the limit is 2");
  });

  test("two CAs that vouch only for each other", () => {
    const [keysA, keysB] = [newKeys(), newKeys()];
    const b = leafOnly(craftAuthority(craftAuthority(undefined, "/CN=A", { keys: keysA }), "/CN=B", { keys: keysB }));
    const a = craftAuthority(b, "/CN=A", { keys: keysA });
    expect(() => verify(craft(a, USER1))).toThrow("is not trusted");
  });

  test("any one byte of a proxy changed", () => {
    const verifier = verifierTrusting(root);
    const [leaf, ...issuers] = chainOf(craftProxy(user));
    verifier.verify([leaf!, ...issuers], Date.now());
    const signedLength = childrenOf(decode(leaf!.raw))[0]!.encoded.length;
    const changes = fc.property(fc.nat(signedLength), fc.integer({ min: 1, max: 255 }), (at, flip) => {
      const damaged = parsed(Buffer.from(leaf!.raw.map((byte, index) => (index === at ? byte ^ flip : byte))));
      fc.pre(damaged !== undefined && !damaged.raw.equals(leaf!.raw));
      expect(() => verifier.verify([damaged, ...issuers], Date.now())).toThrow(Refusal);
    });
    fc.assert(changes, { seed: 1, numRuns: 200 });
  });
});

test("a chain that was accepted is refused from the instant that it expires", () => {
  const verifier = verifierTrusting(root);
  const proxy = craftProxy(user, { notAfter: Date.now() + DAY / 2 });
  const [chain, end] = [chainOf(proxy), leafOf(proxy).notAfter];
  expect(verifier.verify(chain, end).subject).toBe(USER1);
  expect(() => verifier.verify(chain, end + 1)).toThrow("expired");
});

test("each signature is checked once, over all connections", () => {
  const verifier = verifierTrusting(root);
  const proxy = craftProxy(user);
  const checks = vi.spyOn(X509Certificate.prototype, "verify");
  onTestFinished(() => checks.mockRestore());
  for (let connection = 0; connection < 3; connection++) verifier.verify(chainOf(proxy), Date.now());
  expect(checks).toHaveBeenCalledTimes(2);
});

function parsed(der: Buffer): X509Certificate | undefined {
  try {
    return new X509Certificate(der);
  } catch {
    return undefined;
  }
}
