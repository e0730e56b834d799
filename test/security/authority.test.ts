import { readFileSync, readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { CertificateAuthority } from "../../security/authority.js";
import { ChainVerifier } from "../../security/chain.js";
import { loadCredential, type Credential } from "../../security/credentials.js";
import { formatSerial } from "../../security/x509/certificate.js";
import { DAY } from "../../wsdl/model/time.js";
import { CA, USER1, USER2, chainOf, craft, issue, leafOf, proxyOf, readCredential } from "../support/pki.js";
import { revokedCertificate, saveCredential, scratchAuthority } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";

const subjectAt = (authority: CertificateAuthority, credential: Credential, now = Date.now()) =>
  new ChainVerifier(authority.certDir).verify(chainOf(credential), now).subject;
const modeOf = (path: string) => statSync(path).mode & 0o777;

describe("creating", () => {
  test("makes an RSA CA by default, with a private key and a directory under both hashes", async () => {
    const authority = await CertificateAuthority.create(join(scratchFolder(), "new/ca"), { subject: CA });
    expect(leafOf(readCredential(authority)).x509.publicKey.asymmetricKeyDetails?.modulusLength).toBe(2048);
    expect(modeOf(authority.keyPath)).toBe(0o600);
    const kinds = readdirSync(authority.certDir).map((file) => file.replace(/^[\da-f]{8}\./, ""));
    expect(kinds.sort()).toEqual(["0", "0", "r0", "r0", "signing_policy", "signing_policy"]);
    expect(subjectAt(authority, await issue(authority, USER1))).toBe(USER1);
  });

  test("leaves an existing CA alone", async () => {
    const authority = await scratchAuthority();
    const before = readCredential(authority);
    await expect(CertificateAuthority.create(dirname(authority.keyPath), { subject: CA })).rejects.toThrow(
      `${authority.keyPath} already exists`,
    );
    expect(readCredential(authority)).toEqual(before);
  });

  test("with a passphrase makes opening need it", async () => {
    const folder = dirname((await scratchAuthority({ passphrase: "sesame" })).keyPath);
    await expect(CertificateAuthority.open(folder)).rejects.toThrow("it is encrypted");
    await expect(CertificateAuthority.open(folder, { passphrase: "wrong" })).rejects.toThrow("wrong passphrase");
    expect((await CertificateAuthority.open(folder, { passphrase: "sesame" })).subject).toBe(CA);
  });

  test("is what an empty folder calls for", async () => {
    await expect(CertificateAuthority.open(scratchFolder())).rejects.toThrow("make one with gridslot ca create");
  });
});

describe("issuing", () => {
  test("keeps an accented subject, and encrypts the key if asked", async () => {
    const authority = await scratchAuthority({ subject: "/C=FR/O=Université/CN=CA" });
    const subject = "/C=FR/O=Université/CN=用户 1/emailAddress=user1@example.org";
    const { certPath: cert, keyPath: key } = await issue(authority, subject, { passphrase: "sesame" });
    expect(readFileSync(key, "utf8")).toContain("ENCRYPTED");
    expect(modeOf(key)).toBe(0o600);
    expect(subjectAt(authority, await loadCredential({ cert, key, passphrase: "sesame" }))).toBe(subject);
  });

  test("names a host's addresses", async () => {
    const hosts = ["a.example.org", "192.0.2.1", "2001:db8::1", "::ffff:192.0.2.1"];
    expect(leafOf(await issue(await scratchAuthority(), USER1, { hosts })).x509.subjectAltName).toBe(
      "DNS:a.example.org, IP Address:192.0.2.1, IP Address:2001:DB8:0:0:0:0:0:1, IP Address:0:0:0:0:0:FFFF:C000:201",
    );
  });

  test("gives a certificate that ends with the CA at the latest, when the CRL is still fresh", async () => {
    const authority = await scratchAuthority({ lifetime: 100 * 365 * DAY });
    const user = await issue(authority, USER1, { lifetime: 200 * 365 * DAY });
    expect(leafOf(user).notAfter).toBe(authority.expires);
    expect(subjectAt(authority, user, authority.expires)).toBe(USER1);
  });

  test("follows the patterns that the CA was given", async () => {
    const authority = await scratchAuthority({ permits: ["/O=A/*", "/O=B/*"] });
    expect(subjectAt(authority, await issue(authority, "/O=B/CN=user1"))).toBe("/O=B/CN=user1");
    await expect(issue(authority, USER1)).rejects.toThrow("which covers /O=A/*, /O=B/*");
  });

  test.each([
    [{ subject: "/O=Grid/CN=user1" }, `outside the signing policy of ${CA}, which covers /O=Grid/OU=Test/*`],
    [{ subject: CA }, "is the subject of the CA itself"],
    [{ subject: `${USER1}/CN=proxy` }, "would be taken for a legacy proxy"],
    [{ subject: "user1" }, "is not a valid subject"],
    [{ hosts: ["https://a"] }, "is neither a DNS name in ASCII nor an IP address"],
    [{ lifetime: 0 }, "at least one second"],
    [{ certPath: "/dev/null/cert.pem" }, "cannot write /dev/null/cert.pem"],
  ])("with %j is refused, and leaves no file", async (options, cause) => {
    const folder = scratchFolder();
    const paths = { certPath: join(folder, "cert.pem"), keyPath: join(folder, "key.pem") };
    await expect(issue(await scratchAuthority(), USER1, { ...paths, ...options })).rejects.toThrow(cause);
    expect(readdirSync(folder)).toEqual([]);
  });

  test("never overwrites a key", async () => {
    const authority = await scratchAuthority();
    const { keyPath, keyPem } = await issue(authority, USER1);
    await expect(issue(authority, USER2, { keyPath })).rejects.toThrow(`${keyPath} already exists`);
    expect(readFileSync(keyPath, "utf8")).toBe(keyPem);
  });
});

describe("revoking", () => {
  test("works by file or by serial number, twice over, and touches no other certificate", async () => {
    const authority = await scratchAuthority();
    const [good, byFile] = [await issue(authority, USER1), await revokedCertificate(authority, USER1)];
    const bySerial = await issue(authority, USER2);
    const serial = leafOf(bySerial).x509.serialNumber;
    expect(await authority.revoke(serial)).toEqual({ serial, subject: USER2 });
    expect(await authority.revoke(`0x${serial.toLowerCase()}`)).toEqual({ serial, subject: USER2 });
    for (const revoked of [byFile, bySerial]) expect(() => subjectAt(authority, revoked)).toThrow("was revoked");
    expect(subjectAt(authority, good)).toBe(USER1);
  });

  test("reaches a certificate that another tool signed with the CA's key", async () => {
    const authority = await scratchAuthority();
    const user = craft(readCredential(authority), USER1);
    expect((await authority.revoke(formatSerial(leafOf(user).serial))).subject).toBeUndefined();
    expect(() => subjectAt(authority, user)).toThrow("was revoked");
  });

  test("many at once loses none", async () => {
    const authority = await scratchAuthority();
    const users = await Promise.all(Array.from({ length: 8 }, () => issue(authority, USER1)));
    const folder = dirname(authority.keyPath);
    await Promise.all(users.map(async ({ certPath }) => (await CertificateAuthority.open(folder)).revoke(certPath)));
    for (const user of users) expect(() => subjectAt(authority, user)).toThrow("was revoked");
  });

  test("is refused for what the CA did not issue to a holder", async () => {
    const authority = await scratchAuthority();
    const foreign = await issue(await scratchAuthority(), USER1);
    const { proxyPath } = saveCredential(await proxyOf(await issue(authority, USER1)));
    await expect(authority.revoke(foreign.certPath)).rejects.toThrow(`${CA} did not issue it`);
    await expect(authority.revoke(proxyPath)).rejects.toThrow("it is a proxy");
    await expect(authority.revoke(authority.certPath)).rejects.toThrow("the CA's own certificate");
    await expect(authority.revoke("absent.pem")).rejects.toThrow("absent.pem: no such file");
  });
});
