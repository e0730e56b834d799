import { X509Certificate } from "node:crypto";
import { appendFileSync, existsSync, readFileSync, statSync } from "node:fs";
import { userInfo } from "node:os";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import type { Job } from "../../clients/library/index.js";
import { signOffer } from "../../security/delegation.js";
import { describeProxy } from "../../security/proxy.js";
import { HOUR, MINUTE } from "../../wsdl/model/time.js";
import { gridForFile, outputOf, shell, TestGrid, type UserName } from "../support/grid.js";
import { readCredential, untrustedCertificate } from "../support/pki.js";
import { envelope, post } from "../support/raw-soap.js";

const grid = gridForFile("--sites 1 --nodes 2 --cpus 1");
const USER1 = "/O=gridslot/CN=user1";
const FACTORY = "DelegationFactoryService";

async function proxyFileOf(job: Job) {
  await expect.poll(() => outputOf(job)).toMatch(/\n$/);
  const path = (await outputOf(job)).trim();
  return { path, described: () => describeProxy({ certificatePem: readFileSync(path, "utf8") }) };
}

describe.each(["site1", "dispatcher"])("a credential that is delegated to the %s", (to) => {
  test("is its job's X509_USER_PROXY, follows a refresh, and is gone from the disk at the end", async () => {
    const client = await grid.at(to);
    const credential = await client.delegate({ lifetime: HOUR, limited: true });
    const job = await client.submit(
      shell('echo "$X509_USER_PROXY"; sleep 100', { jobCredentialEndpoint: credential.endpoint }),
    );
    const { path, described } = await proxyFileOf(job);
    expect(statSync(path).mode & 0o777).toBe(0o600);
    expect(described()).toMatchObject({ identity: USER1, rights: "limited" });
    expect(described().expires - Date.now()).toBeGreaterThan(HOUR - MINUTE);

    await credential.refresh({ lifetime: 20 * HOUR });
    await expect.poll(() => described().expires - Date.now()).toBeGreaterThan(19 * HOUR);
    await job.cancel();
    await expect.poll(() => existsSync(path)).toBe(false);
  });

  test("is refused once it has expired, also for a job that waited, and can be refreshed", async () => {
    const client = await grid.at(to);
    const credential = await client.delegate({ lifetime: 3000 });
    const reservation = await client.reserve({ duration: HOUR, nodeCount: 2 });
    const description = shell("true", { jobCredentialEndpoint: credential.endpoint, wallTime: 1000 });
    const waiting = await client.submit(description);
    await expect
      .poll(() => credential.setTerminationTime(Date.now() + HOUR).catch(String))
      .toMatch(/credential \S+ expired at/);
    await expect(client.submit(description)).rejects.toThrow("expired at");
    await reservation.cancel();
    expect((await waiting.wait()).failure).toMatchObject({
      kind: "credential",
      message: expect.stringContaining("expired at"),
    });

    await credential.refresh();
    expect(await (await client.submit(description)).wait()).toMatchObject({ state: "Done" });
  });

  test("is of no use to another user", async () => {
    const { endpoint, key } = await (await grid.at(to)).delegate();
    const other = await grid.at(to, "user2");
    await expect(other.submit(shell("true", { jobCredentialEndpoint: endpoint }))).rejects.toThrow("another user");
    await expect(other.credential(key).refresh()).rejects.toThrow("another user");
    await expect((await grid.at(to, "admin")).credential(key).refresh()).rejects.toThrow("another user");
  });
});

test("the dispatcher gives a site a new copy if it has lost one, and destroys it with the original", async () => {
  const [dispatcher, site] = [await grid.at("dispatcher"), await grid.at("site1")];
  const credential = await dispatcher.delegate();
  const run = async () =>
    (await (await dispatcher.submit(shell("true", { jobCredentialEndpoint: credential.endpoint }))).wait()).state;
  expect(await run()).toBe("Done");
  await site.credential(credential.key).destroy();
  expect(await run()).toBe("Done");

  const isAtSite = () =>
    site
      .credential(credential.key)
      .setTerminationTime(undefined)
      .then(
        () => true,
        () => false,
      );
  expect(await isAtSite()).toBe(true);
  await credential.destroy();
  await expect.poll(isAtSite).toBe(false);
});

test("the factory takes only the caller's own proxy, for the key that it offered to that caller", async () => {
  const credentialOf = (user: UserName) =>
    readCredential({ certPath: grid.summary.users[user].cert, keyPath: grid.summary.users[user].key });
  const offerTo = async (as: UserName) => {
    const reply = await post(
      grid,
      FACTORY,
      envelope("<rp:GetResourceProperty>dl:CertificateChain</rp:GetResourceProperty>"),
      { as },
    );
    return Buffer.from(reply.value("BinarySecurityToken")!, "base64");
  };
  const send = async (token: Uint8Array) => {
    const secext = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
    const content = `<BinarySecurityToken xmlns="${secext}">${Buffer.from(token).toString("base64")}</BinarySecurityToken>`;
    const request = `<RequestSecurityToken xmlns="http://schemas.xmlsoap.org/ws/2004/04/trust">${content}</RequestSecurityToken>`;
    return (await post(grid, FACTORY, envelope(request))).fault?.message;
  };
  const [own, others] = [await offerTo("user1"), await offerTo("user2")];
  expect(await send(signOffer(credentialOf("user1"), own, {}))).toBeUndefined();
  expect(await send(signOffer(credentialOf("user1"), others, {}))).toContain("not for a key that was offered to you");
  expect(await send(signOffer(credentialOf("user2"), own, {}))).toContain("not yours to delegate");
  expect(await send(signOffer(untrustedCertificate(USER1), own, {}))).toContain("the delegated proxy is refused");
  expect(await send(own)).toContain("must be a proxy");
  expect(await send(Buffer.from("text"))).toContain("not a certificate chain");

  // A job can read the key, which therefore must not be the host's.
  const host = new X509Certificate(readFileSync(`${grid.folder}/site1/hostcert.pem`));
  expect(own.includes(host.publicKey.export({ type: "spki", format: "der" }))).toBe(false);
});

test("submit --delegate gives the job a proxy for that long", async () => {
  const script =
    'openssl x509 -in "$X509_USER_PROXY" -checkend 3000 && openssl x509 -in "$X509_USER_PROXY" -checkend 4000';
  const { stdout } = await grid.command(["submit", "--delegate", "1h", "--", "sh", "-c", script]);
  expect(stdout).toBe("Certificate will not expire\nCertificate will expire\n");
});

test("at a site with no agent, a job runs as its owner if it has a credential, and else as the dispatcher", async () => {
  const own = new TestGrid();
  onTestFinished(() => own.remove());
  await own.up("--port", "0", "--sites", "1");
  await own.stop("up");
  own.configure("dispatcher", ["sites", "0", "plain"], { processors: 4, users: ["/O=gridslot"] });
  const [dispatcherSubject] = parse(readFileSync(own.configOf("site1"), "utf8")).security.dispatchers;
  appendFileSync(own.summary.gridMapfiles.site1!, `"${dispatcherSubject}" ${userInfo().username}\n`);
  await Promise.all([own.serve("site1"), own.serve("dispatcher")]);
  const [dispatcher, site] = [await own.at("dispatcher"), await own.at("site1", "admin")];
  const ownersAtSite = async () => (await site.jobs()).map(({ owner }) => owner);

  const credential = await dispatcher.delegate();
  const job = await dispatcher.submit(shell('cat "$X509_USER_PROXY"', { jobCredentialEndpoint: credential.endpoint }));
  await job.wait();
  expect(describeProxy({ certificatePem: await outputOf(job) }).identity).toBe(USER1);
  await (await dispatcher.submit(shell("true"))).wait();
  await expect.poll(ownersAtSite).toEqual([USER1, dispatcherSubject]);
  await credential.destroy();
  await job.destroy();
  await expect.poll(ownersAtSite).toEqual([dispatcherSubject]);

  const limited = await own.command(["globusrun", "-o", "&(executable=/bin/true)"]);
  expect(limited.stderr).toMatch(/a limited proxy may only read.*delegate a full one \(-D/);
  const full = await own.command(["globus-job-submit", own.urlOf("dispatcher"), "-D", "/bin/true"]);
  expect((await dispatcher.job(full.stdout.trim()).wait()).state).toBe("Done");

  const { endpoint } = await dispatcher.delegate({ lifetime: 4000 });
  const outliving = await dispatcher.submit(shell("sleep 6", { jobCredentialEndpoint: endpoint }));
  expect((await outliving.wait()).failure).toMatchObject({
    kind: "credential",
    message: expect.stringContaining("expired at"),
  });
});
