import { readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ChainVerifier } from "../../security/chain.js";
import { loadCredential, type Credential } from "../../security/credentials.js";
import { keyToPem } from "../../security/keys.js";
import { createProxy, describeProxy, signProxy, writeProxy, type ProxyOptions } from "../../security/proxy.js";
import { PROXY_POLICY } from "../../security/x509/oids.js";
import { keyUsage } from "../../security/x509/profiles.js";
import { DAY, HOUR, SECOND } from "../../wsdl/model/time.js";
import { CA, USER1, chainOf, craft, craftAuthority, craftProxy, install, leafOf, proxyOf } from "../support/pki.js";
import { expiredProxy, newKeys, saveCredential } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";

const root = craftAuthority(undefined, CA);
const user = craft(root, USER1);

function identityOf(credential: Credential) {
  const certDir = scratchFolder();
  install(certDir, root);
  return new ChainVerifier(certDir).verify(chainOf(credential), Date.now());
}

test.each<[ProxyOptions[], object]>([
  [[{}], { style: "rfc3820", rights: "full", subject: expect.stringMatching(/user1\/CN=\d+$/), issuer: USER1 }],
  [[{ limited: true }], { style: "rfc3820", rights: "limited" }],
  [[{ legacy: true }], { style: "legacy", rights: "full", subject: `${USER1}/CN=proxy` }],
  [[{ limited: true }, {}], { rights: "limited" }],
  [[{ legacy: true, limited: true }, {}], { subject: `${USER1}/CN=limited proxy/CN=limited proxy`, rights: "limited" }],
  [[{ pathLength: 2 }, { pathLength: 5 }], { pathLength: 1 }],
])("proxies made in turn with %j are valid", async (steps, expected) => {
  let proxy = user;
  for (const options of steps) proxy = await proxyOf(proxy, options);
  const description = describeProxy(proxy);
  expect(description).toMatchObject({ identity: USER1, ...expected });
  expect(identityOf(proxy)).toEqual({ subject: USER1, limited: description.rights === "limited" });
});

test("a proxy of a draft proxy is a draft proxy", async () => {
  const proxy = await proxyOf(craftProxy(user, { style: "draft" }), { pathLength: 3 });
  expect(describeProxy(proxy)).toMatchObject({ style: "draft", pathLength: 3 });
  expect(identityOf(proxy).subject).toBe(USER1);
});

test("a proxy can be signed for a key whose private half is elsewhere", () => {
  const { publicKey, privateKey } = newKeys();
  const proxy = { certificatePem: signProxy(user, publicKey), keyPem: keyToPem(privateKey) };
  expect(leafOf(proxy).x509.checkPrivateKey(privateKey)).toBe(true);
  expect(identityOf(proxy).subject).toBe(USER1);
});

test("a proxy lasts 12 hours, and never outlives its issuer", async () => {
  const before = Date.now();
  const { expires } = describeProxy(await proxyOf(user));
  expect(expires - 12 * HOUR).toBeGreaterThan(before - SECOND);
  expect(expires - 12 * HOUR).toBeLessThanOrEqual(Date.now());
  expect(leafOf(await proxyOf(user, { lifetime: 9 * DAY })).notAfter).toBe(leafOf(user).notAfter);
});

test.each<[string, Credential, ProxyOptions]>([
  ["expired at", expiredProxy(user), {}],
  ["allows no further proxy", craftProxy(craftProxy(user, { pathLength: 1 })), {}],
  ["cannot be mixed", craftProxy(user), { legacy: true }],
  ["a legacy proxy cannot have a path length", user, { legacy: true, pathLength: 1 }],
  ["a whole number from 0", user, { pathLength: -1 }],
  ["at least one second", user, { lifetime: 0 }],
  ["was issued by a CA", root, {}],
  ["lacks digitalSignature", craft(root, USER1, { extensions: [keyUsage(["keyEncipherment"])] }), {}],
])("no proxy is made that would be refused: %s", async (cause, issuer, options) => {
  await expect(proxyOf(issuer, options)).rejects.toThrow(new RegExp(`^cannot make a proxy: .*${cause}`));
});

test("a description shows rights that our services do not accept, and refuses what is no proxy", () => {
  expect(describeProxy(craftProxy(user, { policy: PROXY_POLICY.independent })).rights).toBe("independent");
  expect(describeProxy(craftProxy(user, { policy: "2.999.2" })).rights).toBe("restricted");
  expect(() => describeProxy(user)).toThrow("an ordinary certificate, not a proxy");
});

describe("a proxy file", () => {
  test("has Globus's layout and mode, with an RSA key even for an ECDSA user", async () => {
    const [path, proxy] = [join(scratchFolder(), "proxy"), await createProxy(user)];
    writeFileSync(path, "", { mode: 0o666 });
    await writeProxy(path, proxy);
    const labels = readFileSync(path, "utf8").match(/(?<=BEGIN )[A-Z ]+/g);
    expect(labels).toEqual(["CERTIFICATE", "RSA PRIVATE KEY", "CERTIFICATE", "CERTIFICATE"]);
    expect(statSync(path).mode & 0o777).toBe(0o600);
    expect(await loadCredential({ proxy: path })).toEqual(proxy);
  });

  test("is not written through a symbolic link", async () => {
    const [link, target] = ["link", "target"].map((name) => join(scratchFolder(), name)) as [string, string];
    writeFileSync(target, "");
    symlinkSync(target, link);
    await writeProxy(link, craftProxy(user));
    expect(readFileSync(target, "utf8")).toBe("");
  });

  test("replaces an older proxy, but never a user's own key", async () => {
    const { proxyPath } = saveCredential(expiredProxy(user));
    await writeProxy(proxyPath, craftProxy(user));
    await expect(loadCredential({ proxy: proxyPath })).resolves.toBeDefined();
    const { keyPath } = saveCredential(user);
    await expect(writeProxy(keyPath, craftProxy(user))).rejects.toThrow(`${keyPath} exists and is not a proxy`);
    expect(readFileSync(keyPath, "utf8")).toBe(user.keyPem);
  });
});
