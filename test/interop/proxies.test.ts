import { execFile } from "node:child_process";
import { mkdirSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { ChainVerifier } from "../../security/chain.js";
import { loadCredential } from "../../security/credentials.js";
import { sameSubject } from "../../security/names.js";
import { createProxy, describeProxyFile, writeProxy, type ProxyOptions } from "../../security/proxy.js";
import { clientTlsOptions } from "../../security/tls.js";
import { caller, identityServer } from "../security/identity-server.js";
import { USER1, chainOf, issue, readCredential, scratchAuthority } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";

/** Runs programs in a new folder, with no environment but what they need to find the CA. */
function workplace(certDir?: string) {
  const folder = scratchFolder();
  const env = { PATH: process.env.PATH, HOME: folder, X509_CERT_DIR: certDir };
  const run = async (program: string, ...args: string[]) => {
    const running = promisify(execFile)(program, args, { cwd: folder, env });
    running.child.stdin?.end();
    return (await running).stdout;
  };
  return { run, path: (name: string) => join(folder, name) };
}

async function grid(organisation = "/O=Grid/OU=Test") {
  const authority = await scratchAuthority({ subject: `${organisation}/CN=CA`, keyType: "rsa" });
  const user = await issue(authority, `${organisation}/CN=user1`, { keyType: "rsa" });
  const host = await issue(authority, `${organisation}/CN=host/localhost`, { hosts: ["localhost"] });
  return { authority, user, host, ...workplace(authority.certDir) };
}

describe("proxies by grid-proxy-init", () => {
  test.each<[string[][], string, boolean]>([
    [[[]], "rfc3820", false],
    [[["-old"]], "legacy", false],
    [[["-draft", "-path-length", "1"], ["-draft"]], "draft", false],
    [[["-limited"]], "rfc3820", true],
    [[["-old", "-limited"]], "legacy", true],
    [[["-path-length", "2"], [], []], "rfc3820", false],
    [[["-old"], ["-old"]], "legacy", false],
  ])("made in turn with %j are accepted, on a second connection too", async (steps, style, limited) => {
    const { authority, user, host, run, path } = await grid();
    let [cert, key] = [user.certPath, user.keyPath];
    for (const [depth, flags] of steps.entries()) {
      await run("grid-proxy-init", "-q", "-cert", cert, "-key", key, "-out", path(`${depth}`), ...flags);
      cert = key = path(`${depth}`);
    }
    expect(await describeProxyFile(cert)).toMatchObject({ identity: USER1, style });

    const port = await identityServer(host, authority.certDir);
    const options = clientTlsOptions(await loadCredential({ proxy: cert }), authority.certDir);
    for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
      const call = caller(port, { ...options, maxVersion, maxCachedSessions: 10 });
      const [first, second] = [await call(), await call()];
      expect(first).toMatchObject({ subject: USER1, limited });
      expect(second).toEqual({ ...first, connection: first.connection + 1 });
    }
  });

  test("are refused if they are independent", async () => {
    const { authority, user, run, path } = await grid();
    await run("grid-proxy-init", "-q", "-cert", user.certPath, "-key", user.keyPath, "-out", path("p"), "-independent");
    const chain = chainOf(await loadCredential({ proxy: path("p") }));
    expect(() => new ChainVerifier(authority.certDir).verify(chain, Date.now())).toThrow("is independent");
  });
});

describe("our proxies", () => {
  test.each<[ProxyOptions, string]>([
    [{}, "RFC 3820 compliant impersonation proxy"],
    [{ limited: true, pathLength: 1 }, "RFC 3820 compliant limited proxy"],
    [{ legacy: true }, "full legacy globus proxy"],
    [{ legacy: true, limited: true }, "limited legacy globus proxy"],
  ])("made with %j are read and extended by Globus", async (options, type) => {
    const { authority, user, run, path } = await grid();
    await writeProxy(path("ours"), await createProxy(user, options));
    const info = await run("grid-proxy-info", "-file", path("ours"), "-identity", "-type", "-strength");
    expect(info.trim().split("\n")).toEqual([USER1, type, "2048"]);
    // Built on OpenSSL 3, Globus cannot verify even its own legacy proxies.
    const flags = [options.legacy ? "-old" : "-verify", ...(options.limited ? ["-limited"] : [])];
    await run("grid-proxy-init", "-cert", path("ours"), "-key", path("ours"), "-out", path("theirs"), ...flags);
    const chain = chainOf(await loadCredential({ proxy: path("theirs") }));
    expect(new ChainVerifier(authority.certDir).verify(chain, Date.now()).subject).toBe(USER1);
  });

  test("of an ECDSA user pass OpenSSL's check", async () => {
    const { authority, run, path } = await grid();
    await writeProxy(path("p"), await createProxy(await createProxy(await issue(authority, USER1))));
    const trust = ["-allow_proxy_certs", "-CApath", authority.certDir, "-untrusted", "p"];
    expect(await run("openssl", "verify", ...trust, "p")).toBe("p: OK\n");
  });
});

describe("our CA directory", () => {
  test.each(["/O=Grid/OU=Test", "/C=FR/DC=org/O=Université  d'Essai"])(
    "for %s satisfies Globus and OpenSSL, until the user is revoked",
    async (organisation) => {
      const { authority, user, host, run, path } = await grid(organisation);
      const hashes = await run("openssl", "x509", "-in", authority.certPath, "-noout", "-hash", "-subject_hash_old");
      const stems = readdirSync(authority.certDir).map((file) => file.slice(0, 8));
      expect(new Set(stems)).toEqual(new Set(hashes.trim().split("\n")));

      const files = ["-cert", user.certPath, "-key", user.keyPath, "-out", path("p")];
      const globus = () => run("grid-proxy-init", "-debug", "-verify", ...files);
      const openssl = (cert: string) =>
        run("openssl", "verify", "-x509_strict", "-crl_check_all", "-CApath", authority.certDir, cert);
      expect(await globus()).toContain("Proxy Verify OK");
      expect(await openssl(user.certPath)).toContain(": OK");

      await authority.revoke(user.certPath);
      await expect(globus()).rejects.toThrow("has been revoked");
      await expect(openssl(user.certPath)).rejects.toThrow("certificate revoked");
      expect(await openssl(host.certPath)).toContain(": OK");
    },
  );
});

describe("what OpenSSL signs", () => {
  const ecdsa = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-384"];
  const request = (subject: string) => [
    "req",
    ...ecdsa,
    "-nodes",
    "-utf8",
    "-subj",
    subject,
    "-keyout",
    "key",
    "-out",
    "csr",
  ];

  test("with our CA's key is accepted, under the subject that OpenSSL prints", async () => {
    const authority = await scratchAuthority();
    const { run, path } = workplace();
    await run("openssl", ...request("/O=Grid/OU=Test/OU=a\\/CN=b/CN=café+UID=7/emailAddress=user1@example.org"));
    const signer = ["-CA", authority.certPath, "-CAkey", authority.keyPath, "-set_serial", "200"];
    await run("openssl", "x509", "-req", "-in", "csr", ...signer, "-out", "cert");
    const printed = await run("openssl", "x509", "-in", "cert", "-noout", "-subject", "-nameopt", "compat");

    const chain = chainOf(readCredential({ certPath: path("cert"), keyPath: path("key") }));
    const verifier = new ChainVerifier(authority.certDir);
    expect(sameSubject(verifier.verify(chain, Date.now()).subject, printed.trim().replace("subject=", ""))).toBe(true);
    await authority.revoke(path("cert"));
    expect(() => verifier.verify(chain, Date.now())).toThrow("(serial C8) was revoked");
  });

  test.each([[ecdsa], [["-newkey", "rsa:2048"]]])("as a CA of its own (%j) is trusted, CRL and all", async (key) => {
    const { run, path } = workplace();
    const config = "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha384\ndefault_crl_days=1\n";
    writeFileSync(path("config"), config);
    writeFileSync(path("index"), "");
    mkdirSync(path("trust"));
    await run(
      "openssl",
      "req",
      "-x509",
      ...key,
      "-nodes",
      "-subj",
      "/O=Own/CN=CA",
      "-keyout",
      "cakey",
      "-out",
      "trust/ca.pem",
    );
    await run("openssl", ...request("/O=Own/CN=user1"));
    await run("openssl", "x509", "-req", "-in", "csr", "-CA", "trust/ca.pem", "-CAkey", "cakey", "-out", "cert");
    const ca = (...args: string[]) =>
      run("openssl", "ca", "-config", "config", "-cert", "trust/ca.pem", "-keyfile", "cakey", ...args);
    await ca("-gencrl", "-out", "trust/ca.crl");
    await run("openssl", "rehash", "trust");

    const chain = chainOf({ certificatePem: readFileSync(path("cert"), "utf8"), keyPem: "" });
    const verifier = new ChainVerifier(path("trust"));
    expect(verifier.verify(chain, Date.now()).subject).toBe("/O=Own/CN=user1");
    await ca("-revoke", "cert", "-crl_reason", "keyCompromise");
    await ca("-gencrl", "-out", "trust/ca.crl");
    expect(() => verifier.verify(chain, Date.now())).toThrow("was revoked");
  });
});
