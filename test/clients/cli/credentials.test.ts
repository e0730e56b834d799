import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ChainVerifier } from "../../../security/chain.js";
import { loadCredential } from "../../../security/credentials.js";
import { failure, runCommand } from "../../support/command.js";
import { CA, USER1, chainOf, expiredProxy, issue, saveCredential, scratchAuthority } from "../../support/pki.js";
import { scratchFolder } from "../../support/scratch.js";

/** Runs the built command in `cwd`, which is also its home. */
const gridslot = (cwd: string, args: string[], { input = "", env = {} } = {}) =>
  runCommand(args, { cwd, input, env: { HOME: cwd, ...env } });

test("a user goes from a new CA to a proxy, which is good until the certificate is revoked", async () => {
  const folder = scratchFolder();
  const env = { X509_USER_CERT: "usercert.pem", X509_USER_KEY: "userkey.pem", X509_USER_PROXY: join(folder, "proxy") };
  const run = async (args: string[], input?: string) => {
    const { code, stdout, stderr } = await gridslot(folder, [...args, "--json"], { input, env });
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    return JSON.parse(stdout);
  };
  const encrypted = ["--key-type", "ecdsa", "--encrypt", "--pwstdin"];

  const { certDir } = await run(["ca", "create", CA, ...encrypted], "ca secret\n");
  const { serial } = await run(["ca", "issue", USER1, ...encrypted], "ca secret\r\nuser secret");
  await run(["proxy-init", "--pwstdin", "--limited", "--lifetime", "1h", "--path-length", "1"], "user secret\n");
  const info = await run(["proxy-info"]);
  expect(info).toMatchObject({ identity: USER1, rights: "limited", pathLength: 1, path: env.X509_USER_PROXY });
  expect(info.secondsLeft).toBeLessThanOrEqual(3600);

  const [verifier, chain] = [new ChainVerifier(certDir), chainOf(await loadCredential({}, env))];
  expect(verifier.verify(chain, Date.now())).toEqual({ subject: USER1, limited: true });
  expect(await run(["ca", "revoke", serial, "--pwstdin"], "ca secret\n")).toMatchObject({ subject: USER1 });
  expect(() => verifier.verify(chain, Date.now())).toThrow("was revoked");
});

test("a host's certificate gets its names, under Globus's file names", async () => {
  const [authority, folder] = [await scratchAuthority(), scratchFolder()];
  const flags = ["--dir", join(authority.certDir, ".."), "--host", "localhost", "--host", "127.0.0.1"];
  const { stdout } = await gridslot(folder, ["ca", "issue", "/O=Grid/OU=Test/CN=host/localhost", ...flags]);
  expect(stdout).toMatch(/^subject +\/O=Grid\/OU=Test\/CN=host\/localhost$/m);
  const host = await loadCredential({ cert: join(folder, "hostcert.pem"), key: join(folder, "hostkey.pem") });
  expect(chainOf(host)[0]?.subjectAltName).toBe("DNS:localhost, IP Address:127.0.0.1");
});

test("proxy-init says what is wrong with a passphrase, and writes nothing", async () => {
  const folder = scratchFolder();
  const { certPath, keyPath } = await issue(await scratchAuthority(), USER1, { passphrase: "secret" });
  const args = ["proxy-init", "--cert", certPath, "--key", keyPath, "--out", "proxy"];
  expect(await gridslot(folder, args, { input: "secret\n" })).toMatchObject(failure("no terminal.*--pwstdin"));
  expect(await gridslot(folder, [...args, "--pwstdin"], { input: "no\n" })).toMatchObject(failure("wrong passphrase"));
  expect(existsSync(join(folder, "proxy"))).toBe(false);
});

test("proxy-info describes an expired proxy but fails, as it does for a file that is no proxy", async () => {
  const folder = scratchFolder();
  const { proxyPath } = saveCredential(expiredProxy(await issue(await scratchAuthority(), USER1)));
  const expired = await gridslot(folder, ["proxy-info", "--file", proxyPath]);
  expect(expired).toMatchObject({ ...failure("has expired"), stdout: expect.stringMatching(/^time left +0s$/m) });
  writeFileSync(proxyPath, "text");
  expect(await gridslot(folder, ["proxy-info", "--file", proxyPath])).toMatchObject(failure("holds no certificate"));
});
