import { createPrivateKey, generateKeyPairSync } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { findCertDir, loadCredential, subjectOf, type Credential } from "../../security/credentials.js";
import { CA, USER1, USER2, craft, craftAuthority, craftProxy, expiredProxy, saveCredential } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";

const root = craftAuthority(undefined, CA);
const user1 = craft(root, USER1);
const user2 = craft(root, USER2);

const sourceOf = (credential: Credential) => {
  const { certPath, keyPath, proxyPath } = saveCredential(credential);
  return { pair: { cert: certPath, key: keyPath }, proxy: proxyPath };
};
const variablesOf = (credential: Credential) => {
  const { pair } = sourceOf(credential);
  return { X509_USER_CERT: pair.cert, X509_USER_KEY: pair.key };
};

/** Becomes an account that has no default proxy of its own on this machine. Returns where that would be. */
function becomeStranger(): string {
  const uid = 2 ** 31 + process.pid;
  const getuid = vi.spyOn(process, "getuid").mockReturnValue(uid);
  onTestFinished(() => getuid.mockRestore());
  return `/tmp/x509up_u${uid}`;
}

describe("the search for a credential", () => {
  const proxy = craftProxy(user1);

  test("takes explicit paths before the environment", async () => {
    const env = { X509_USER_PROXY: sourceOf(proxy).proxy, ...variablesOf(user1) };
    expect(await loadCredential(sourceOf(user2).pair, env)).toEqual(user2);
    expect(await loadCredential({ proxy: sourceOf(user2).proxy }, env)).toEqual(user2);
    expect(await loadCredential({ cert: sourceOf(user2).proxy }, env)).toEqual(user2);
  });

  test("takes the named proxy if it exists, and otherwise the named certificate", async () => {
    const env = variablesOf(user2);
    expect(await loadCredential({}, { ...env, X509_USER_PROXY: sourceOf(proxy).proxy })).toEqual(proxy);
    expect(await loadCredential({}, { ...env, X509_USER_PROXY: join(scratchFolder(), "absent") })).toEqual(user2);
  });

  test("takes no other identity in place of a proxy that is missing or has expired", async () => {
    const absent = join(scratchFolder(), "absent");
    const message = `cannot use the proxy ${absent}: no such file`;
    await expect(loadCredential({}, { X509_USER_PROXY: absent })).rejects.toThrow(message);
    await expect(loadCredential({ proxy: absent }, variablesOf(user2))).rejects.toThrow(message);
    const expired = sourceOf(expiredProxy(user1)).proxy;
    await expect(loadCredential({}, { X509_USER_PROXY: expired, ...variablesOf(user2) })).rejects.toThrow(
      new RegExp(`^the proxy in ${expired} expired at \\S+; run gridslot proxy-init$`),
    );
  });

  test("ends in ~/.globus", async () => {
    const defaultProxy = becomeStranger();
    const HOME = scratchFolder();
    await expect(loadCredential({}, { HOME })).rejects.toThrow(
      `there is no credential at ${defaultProxy} or ${HOME}/.globus/usercert.pem; set X509_USER_PROXY`,
    );
    mkdirSync(join(HOME, ".globus"));
    writeFileSync(join(HOME, ".globus/usercert.pem"), user1.certificatePem);
    writeFileSync(join(HOME, ".globus/userkey.pem"), user1.keyPem);
    expect(await loadCredential({}, { HOME, X509_USER_PROXY: "" })).toEqual(user1);
  });

  test("looks in /tmp only if nothing is named, and refuses another account's file there", async () => {
    const defaultProxy = becomeStranger();
    writeFileSync(defaultProxy, proxy.certificatePem + proxy.keyPem, { flag: "wx" });
    onTestFinished(() => rmSync(defaultProxy));
    expect(await loadCredential({}, variablesOf(user2))).toEqual(user2);
    await expect(loadCredential({}, {})).rejects.toThrow(`${defaultProxy}: it belongs to another account`);
  });
});

describe.each([
  ["PKCS #8", "pkcs8", "aes-256-cbc", user1],
  ["traditional EC", "sec1", "aes-128-cbc", user1],
  [
    "traditional RSA",
    "pkcs1",
    "des-ede3-cbc",
    craft(root, USER1, { keys: generateKeyPairSync("rsa", { modulusLength: 1024 }) }),
  ],
] as const)("an encrypted %s key", (_, type, cipher, user) => {
  const keyPem = createPrivateKey(user.keyPem).export({ type, format: "pem", cipher, passphrase: "sésame" }).toString();

  test("is opened by its passphrase, given or asked for", async () => {
    const { pair } = sourceOf({ ...user, keyPem });
    expect(await loadCredential({ ...pair, passphrase: "sésame" }, {})).toEqual(user);
    expect(await loadCredential({ ...pair, passphrase: async () => "sésame" }, {})).toEqual(user);
  });

  test("is not opened by another, or by none", async () => {
    const { pair } = sourceOf({ ...user, keyPem });
    for (const passphrase of ["wrong", ""]) {
      await expect(loadCredential({ ...pair, passphrase }, {})).rejects.toThrow(`key ${pair.key}: wrong passphrase`);
    }
    await expect(loadCredential(pair, {})).rejects.toThrow("it is encrypted, and no passphrase was given");
  });
});

test("no passphrase is asked for a key in the clear", async () => {
  const passphrase = vi.fn(async () => "");
  await loadCredential({ ...sourceOf(user1).pair, passphrase }, {});
  expect(passphrase).not.toHaveBeenCalled();
});

test.each<[string, (pem: string) => Buffer]>([
  ["a byte-order mark and Windows line ends", (pem) => Buffer.from(`\uFEFF${pem.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", (pem) => Buffer.from(`\uFEFF${pem}`, "utf16le")],
  ["indentation, trailing blanks and blank lines", (pem) => Buffer.from(pem.replaceAll("\n", " \n\n\t"))],
  ["a preamble in Latin-1", (pem) => Buffer.from(`Bag Attributes\n  friendlyName: café\n${pem}`, "latin1")],
])("a PEM file is read with %s", async (_, saved) => {
  const { proxy } = sourceOf(user1);
  writeFileSync(proxy, saved(user1.certificatePem + user1.keyPem));
  expect(await loadCredential({ proxy }, {})).toEqual(user1);
});

test.each<[string, Partial<Credential>, RegExp]>([
  ["another's key", { keyPem: user2.keyPem }, /^the key in \S+\.key does not match the certificate in \S+\.cert$/],
  ["an empty certificate file", { certificatePem: "" }, /^cannot use the certificate \S+: it holds no certificate/],
  ["a certificate in place of a key", { keyPem: user1.certificatePem }, /^cannot use the key \S+: it holds no private/],
  ["a file cut short", { certificatePem: user1.certificatePem.slice(0, 200) }, /block has no proper END line$/],
  ["a lost line", { certificatePem: user1.certificatePem.replace(/\n.*/, "") }, /a certificate in it is damaged$/],
  ["a damaged key", { keyPem: user1.keyPem.replace(/\n.*/, "") }, /the key in it is damaged$/],
  [
    "an expired certificate",
    craft(root, USER1, { notAfter: Date.UTC(2020, 0) }),
    /expired at 2020-01-01T00:00:00Z; ask/,
  ],
])("%s is named in one line", async (_, change, message) => {
  await expect(loadCredential(sourceOf({ ...user1, ...change }).pair, {})).rejects.toThrow(message);
});

test("the subject of a credential is that of its end-entity certificate", () => {
  expect([user1, craftProxy(craftProxy(user1))].map(subjectOf)).toEqual([USER1, USER1]);
});

test("the CA directory is the one given, then $X509_CERT_DIR, then the one in ~/.globus", () => {
  const [given, named, HOME] = [scratchFolder(), scratchFolder(), scratchFolder()];
  const own = join(HOME, ".globus/certificates");
  mkdirSync(own, { recursive: true });
  expect(findCertDir(given, { X509_CERT_DIR: named, HOME })).toBe(given);
  expect(findCertDir(undefined, { X509_CERT_DIR: named, HOME })).toBe(named);
  expect(findCertDir(undefined, { HOME })).toBe(own);
  expect(() => findCertDir(undefined, { X509_CERT_DIR: join(named, "absent"), HOME })).toThrow(
    "absent, named by X509_CERT_DIR, does not exist",
  );
});
