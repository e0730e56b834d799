import { join } from "node:path";
import { describe, expect, test } from "vitest";
import type { Credential } from "../../security/credentials.js";
import { formatSigningPolicy } from "../../security/signing-policy.js";
import { clientTlsOptions } from "../../security/tls.js";
import { subjectAltName } from "../../security/x509/profiles.js";
import { CA, USER1, USER2, craft, craftAuthority, craftProxy, install, issue, proxyOf } from "../support/pki.js";
import { expiredCertificate, forgedProxy, newKeys, readCredential, scratchAuthority } from "../support/pki.js";
import { untrustedCertificate } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";
import { caller, identityServer } from "./identity-server.js";

const HOST = "/O=Grid/OU=Test/CN=host/localhost";

async function grid() {
  const authority = await scratchAuthority();
  const host = await issue(authority, HOST, { hosts: ["localhost", "127.0.0.1"] });
  const user = await issue(authority, USER1);
  const port = await identityServer(host, authority.certDir);
  const as = (credential: Credential) => clientTlsOptions(credential, authority.certDir);
  return { authority, host, user, port, as };
}

describe("the server", () => {
  test.each(["TLSv1.2", "TLSv1.3"] as const)("gets the whole chain on each %s connection", async (maxVersion) => {
    const { user, port, as } = await grid();
    const proxy = await proxyOf(await proxyOf(await proxyOf(user), { limited: true }));
    const call = caller(port, { ...as(proxy), maxVersion, maxCachedSessions: 10 });
    for (const connection of [1, 2, 3]) {
      expect(await call()).toEqual({ subject: USER1, limited: true, connection, resumed: false });
    }
  });

  test("refuses a revoked certificate on a connection that is already open", async () => {
    const { authority, user, port, as } = await grid();
    const call = caller(port, { ...as(await proxyOf(user)), keepAlive: true });
    expect(await call()).toMatchObject({ subject: USER1, connection: 1 });
    expect(await call()).toMatchObject({ subject: USER1, connection: 1 });
    await authority.revoke(user.certPath);
    expect(await call()).toMatchObject({ refused: expect.stringContaining("was revoked"), connection: 1 });
  });

  test.each(["legacy", "draft"] as const)(
    "gets the chain of a %s proxy, which OpenSSL does not link",
    async (style) => {
      const { user, port, as } = await grid();
      const call = caller(port, { ...as(craftProxy(craftProxy(user, { style }), { style })), keepAlive: true });
      for (const answer of [await call(), await call()])
        expect(answer).toMatchObject({ subject: USER1, connection: 1 });
    },
  );

  test("does not take a certificate for one that it quotes", async () => {
    const { user, port, as } = await grid();
    const quotation = { oid: "2.999.1", critical: false, value: Buffer.from(`\n${user.certificatePem}`) };
    const { refused } = await caller(port, as(craft(undefined, USER2, { extensions: [quotation] })))();
    expect(refused).toContain(`${USER2} is not trusted`);
  });

  test("takes a host's certificate as a client's", async () => {
    const { host, port, as } = await grid();
    expect(await caller(port, as(host))()).toMatchObject({ subject: HOST });
  });

  test.each(["TLSv1.2", "TLSv1.3"] as const)("tells a bad %s client why", async (maxVersion) => {
    const { authority, user, port, as } = await grid();
    const refusal = async (options: object) => (await caller(port, { ...options, maxVersion })()).refused;
    expect(await refusal({ ca: as(user).ca })).toContain("no certificate");
    expect(await refusal(as(expiredCertificate(authority, USER1)))).toContain("expired");
    expect(await refusal(as(untrustedCertificate(USER1)))).toContain("not trusted");
    expect(await refusal(as(forgedProxy(user, USER2)))).toContain("does not extend");
    expect(await refusal(as(craftProxy(user, { signingKey: newKeys().privateKey })))).toContain("was not made by");
    // Our own client would not even present this one.
    const { certificatePem: cert, keyPem: key } = craftProxy(user, { pathLength: -1 });
    expect(await refusal({ ...as(user), cert, key })).toContain("malformed");
    const copycat = craftAuthority(undefined, CA);
    expect(await refusal(as(craft(copycat, USER1, { signingKey: newKeys().privateKey })))).toContain("not trusted");
  });
});

describe("the client", () => {
  test.each<[string, string[], string, string | undefined]>([
    ["anything", ["a.example.org", "b.example.org"], "B.example.org", undefined],
    ["anything", ["127.0.0.1"], "127.0.0.1", undefined],
    ["anything", ["*.example.org"], "a.example.org", undefined],
    ["host/a.example.org", [], "a.example.org", undefined],
    ["A.example.org", [], "a.example.org", undefined],
    ["host/b.example.org", [], "a.example.org", "is not for a.example.org: it names CN=host/b.example.org"],
    ["ldap/a.example.org", [], "a.example.org", "it names CN=ldap/a.example.org"],
    ["a.example.org/CN=user1", [], "a.example.org", "it names CN=user1"],
    ["a.example.org", ["b.example.org", "10.0.0.1"], "a.example.org", "names DNS:b.example.org, IP Address:10.0.0.1"],
    ["anything", ["*.example.org"], "a.b.example.org", "it names DNS:*.example.org"],
    ["anything", ["localhost"], "127.0.0.1", "is not for 127.0.0.1: it names DNS:localhost"],
  ])("given CN=%s with %j, calling %s, objects: %s", async (commonName, hosts, called, objection) => {
    const authority = await scratchAuthority();
    const extensions = hosts.length > 0 ? [subjectAltName(hosts)] : [];
    const host = craft(readCredential(authority), `/O=Grid/OU=Test/CN=${commonName}`, { extensions });
    const port = await identityServer(host, authority.certDir);
    const answer = caller(port, clientTlsOptions(await issue(authority, USER1), authority.certDir), called)();
    if (objection === undefined) await expect(answer).resolves.toMatchObject({ subject: USER1 });
    else await expect(answer).rejects.toThrow(objection);
  });

  test("refuses a host from the connection after its revocation", async () => {
    const { authority, host, user, port, as } = await grid();
    const call = caller(port, as(user));
    await call();
    await authority.revoke(host.certPath);
    await expect(call()).rejects.toThrow(/the host localhost is refused: .* was revoked/);
  });

  test("refuses a host of another CA, and a user who poses as a host", async () => {
    const { authority, user, as } = await grid();
    const call = async (server: Credential) => caller(await identityServer(server, authority.certDir), as(user))();
    await expect(call(untrustedCertificate(HOST))).rejects.toMatchObject({ code: "SELF_SIGNED_CERT_IN_CHAIN" });
    const poser = await issue(authority, "/O=Grid/OU=Test/CN=localhost");
    await expect(call(poser)).rejects.toMatchObject({ code: "INVALID_PURPOSE" });
    await expect(call(craftProxy(user, { subject: `${USER1}/CN=localhost` }))).rejects.toThrow();
  });

  test("trusts an intermediate CA that has no CRL beside one that has, within the signing policy", async () => {
    const { authority, user, as } = await grid();
    const other = craftAuthority(undefined, "/O=Other/CN=CA");
    install(authority.certDir, other);
    const host = craft(craftAuthority(other, "/O=Other/CN=Sub CA"), "/O=Other/CN=localhost");
    const call = caller(await identityServer(host, authority.certDir), as(user));
    expect(await call()).toMatchObject({ subject: USER1 });
    const text = formatSigningPolicy("/O=Other/CN=CA", ["/O=Other/CN=Sub CA"]);
    install(authority.certDir, other, { extension: "signing_policy", text });
    await expect(call()).rejects.toThrow("outside the signing policy");
  });

  test("needs a CA directory with a CA in it", () => {
    const [user, folder] = [untrustedCertificate(USER1), scratchFolder()];
    expect(() => clientTlsOptions(user, folder)).toThrow(`CA directory ${folder}: it holds no certificate`);
    expect(() => clientTlsOptions(user, join(folder, "absent"))).toThrow("absent: no such file");
  });
});
