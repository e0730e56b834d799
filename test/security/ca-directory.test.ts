import { rmSync, writeFileSync } from "node:fs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ChainVerifier } from "../../security/chain.js";
import type { Credential } from "../../security/credentials.js";
import { formatSigningPolicy } from "../../security/signing-policy.js";
import { integer } from "../../security/x509/writing.js";
import { DAY, HOUR, MINUTE } from "../../wsdl/model/time.js";
import { CA, USER1, USER2, chainOf, craft, craftAuthority, craftProxy, install, leafOf } from "../support/pki.js";
import { craftRevocationList, newKeys } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";

const SUB_CA = "/O=Grid/OU=Test/CN=Sub CA";
const root = craftAuthority(undefined, CA);
const user = craft(root, USER1);

function directory() {
  const certDir = scratchFolder();
  const verifier = new ChainVerifier(certDir);
  return {
    put: (authority: Credential, file?: Parameters<typeof install>[2]) => install(certDir, authority, file),
    check: (credential: Credential) => verifier.verify(chainOf(credential), Date.now()).subject,
  };
}

function directoryWithRoot() {
  const made = directory();
  made.put(root);
  return made;
}

const revoking = (...credentials: Credential[]) => ({
  revoked: new Map(credentials.map((credential) => [leafOf(credential).serial, Date.UTC(2020, 0, 2)])),
});
const crl = (...args: Parameters<typeof craftRevocationList>) => ({
  extension: "r0",
  text: craftRevocationList(...args),
});
const policy = (authority: string, ...patterns: string[]) => ({
  extension: "signing_policy",
  text: formatSigningPolicy(authority, patterns),
});

describe("CA certificates", () => {
  test.each([false, true])("are trusted from when they are added until they are removed (old hash: %s)", (oldHash) => {
    const { put, check } = directory();
    expect(() => check(user)).toThrow("not trusted");
    const path = put(root, { oldHash });
    expect(check(user)).toBe(USER1);
    rmSync(path);
    expect(() => check(user)).toThrow("not trusted");
  });

  test("of one name with different keys are both trusted, each with its own CRL", () => {
    const { put, check } = directoryWithRoot();
    const successor = craftAuthority(undefined, CA);
    put(successor, { extension: "1" });
    put(root, crl(root));
    put(root, { ...crl(successor), extension: "r1" });
    expect([check(user), check(craft(successor, USER2))]).toEqual([USER1, USER2]);
  });

  test("that have expired give way to their renewal", () => {
    const { put, check } = directory();
    const keys = newKeys();
    const expired = craftAuthority(undefined, CA, { keys, notAfter: Date.now() - HOUR });
    put(expired);
    expect(() => check(craft(expired, USER1))).toThrow(`the CA certificate ${CA} expired`);
    put(craftAuthority(undefined, CA, { keys }), { extension: "1" });
    expect(check(craft(expired, USER1))).toBe(USER1);
  });

  test("of an intermediate CA need not be sent, but need their root", () => {
    const { put, check } = directory();
    const sub = craftAuthority(root, SUB_CA);
    const alone = craft(sub, USER1);
    const leaf = { ...alone, certificatePem: leafOf(alone).x509.toString() };
    put(sub);
    expect(() => check(leaf)).toThrow(`its issuer ${CA} is not in the CA directory`);
    put(root);
    expect(check(leaf)).toBe(USER1);
  });
});

describe("a CRL", () => {
  test.each([false, true])("revokes a certificate and its proxies at once (old hash: %s)", (oldHash) => {
    const { put, check } = directoryWithRoot();
    const other = craft(root, USER2);
    put(root, { ...crl(root, revoking(other)), oldHash });
    expect(check(craftProxy(user))).toBe(USER1);
    put(root, { ...crl(root, revoking(user)), oldHash });
    expect(() => check(craftProxy(user))).toThrow(
      /CN=user1 \(serial [\dA-F]{16}\) was revoked at 2020-01-02T00:00:00Z/,
    );
    expect(check(other)).toBe(USER2);
  });

  test("is noticed when it replaces one that had long been there", () => {
    const { put, check } = directoryWithRoot();
    put(root, crl(root));
    vi.setSystemTime(Date.now() + MINUTE);
    onTestFinished(() => void vi.useRealTimers());
    expect(check(user)).toBe(USER1);
    put(root, crl(root, revoking(user)));
    expect(() => check(user)).toThrow("was revoked");
  });

  test("revokes an intermediate CA with all that it issued", () => {
    const { put, check } = directoryWithRoot();
    const sub = craftAuthority(root, SUB_CA);
    put(root, crl(root, revoking(sub)));
    expect(() => check(craft(sub, USER1))).toThrow(/Sub CA \(serial \w+\) was revoked/);
  });

  test.each<[string, () => string, string | RegExp]>([
    ["is stale", () => craftRevocationList(root, { nextUpdate: Date.now() - HOUR }), `the CRL of ${CA} expired at`],
    ["is signed by another key", () => craftRevocationList(craftAuthority(undefined, CA)), "is not validly signed"],
    ["is empty", () => "", /cannot use \w{8}\.r0 in the CA directory: it holds no CRL/],
    ["is cut short", () => craftRevocationList(root).slice(0, 100), "has no proper END line"],
    [
      "is only a delta",
      () => craftRevocationList(root, { extensions: [{ oid: "2.5.29.27", critical: true, value: integer(1) }] }),
      "critical extension 2.5.29.27",
    ],
  ])("that %s shuts its CA out until it is replaced", (_, text, cause) => {
    const { put, check } = directoryWithRoot();
    const path = put(root, { extension: "r0", text: text() });
    expect(() => check(user)).toThrow(cause);
    writeFileSync(path, craftRevocationList(root));
    expect(check(user)).toBe(USER1);
  });

  test("that is stale does no harm beside a fresh one, and still revokes", () => {
    const { put, check } = directoryWithRoot();
    const other = craft(root, USER2);
    put(root, crl(root, { nextUpdate: Date.now() + DAY }));
    put(root, { ...crl(root, { nextUpdate: Date.now() - HOUR, ...revoking(other) }), oldHash: true });
    expect(check(user)).toBe(USER1);
    expect(() => check(other)).toThrow("was revoked");
  });
});

describe("a signing policy", () => {
  test("binds a CA from when it is added, and does not bind proxies", () => {
    const { put, check } = directoryWithRoot();
    const other = craft(root, USER2);
    expect(check(other)).toBe(USER2);
    put(root, policy(CA, USER1));
    expect(() => check(other)).toThrow(`${USER2} is outside the signing policy of ${CA}, which covers ${USER1}`);
    expect(check(craftProxy(user))).toBe(USER1);
  });

  test("cannot be met by a value that imitates two parts of a name", () => {
    const { put, check } = directoryWithRoot();
    put(root, policy(CA, "/O=Grid/OU=Test/*"));
    expect(() => check(craft(root, "/O=Grid\\/OU=Test/CN=user1"))).toThrow("outside the signing policy");
  });

  test("binds an intermediate CA, unless that has its own", () => {
    const { put, check } = directoryWithRoot();
    const sub = craftAuthority(root, SUB_CA);
    const outsider = craft(sub, "/O=Elsewhere/CN=user1");
    put(root, policy(CA, "/O=Grid/*"));
    expect(() => check(outsider)).toThrow("outside the signing policy");
    put(sub, policy(SUB_CA, "/O=Elsewhere/*"));
    expect(check(outsider)).toBe("/O=Elsewhere/CN=user1");
  });

  test("that is damaged, or is for another CA, permits nothing", () => {
    const { put, check } = directoryWithRoot();
    put(root, policy(SUB_CA, "*"));
    expect(() => check(user)).toThrow("covers no subject for that CA");
    put(root, { extension: "signing_policy", text: "\naccess_id_CA X509 '/O=Grid" });
    expect(() => check(user)).toThrow("signing_policy in the CA directory: line 2: a quote is not closed");
  });
});
