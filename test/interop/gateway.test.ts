import { chownSync, mkdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { loadCredential, type Credential } from "../../security/credentials.js";
import { createProxy } from "../../security/proxy.js";
import { openPrivateFolder } from "../../services/gateway/private-folder.js";
import { failure, runProgram, startCommand, whenReady } from "../support/command.js";
import { gridForFile, outputOf, shell, type UserName } from "../support/grid.js";
import { untrustedCertificate } from "../support/pki.js";
import { createJob, envelope, JOB, JOB_FACTORY, jobKey } from "../support/raw-soap.js";
import { scratchFolder } from "../support/scratch.js";
import { NULL_MD5, startLegacyClient } from "./legacy-client.js";

const grid = gridForFile("--sites 1 --nodes 1 --legacy");
let client: ReturnType<typeof startLegacyClient>;
beforeAll(() => void (client = startLegacyClient(grid.summary.caCert)));
afterAll(() => client.close());

const legacy = () => grid.summary.legacy!;
const urlOf = (member: string, service: string) =>
  `${legacy().sites[member] ?? legacy().dispatcher}/wsrf/services/${service}`;
const proxyOf = (user: UserName) => loadCredential({ proxy: legacy().users[user].proxy });
const ECHO = "<d:executable>/bin/echo</d:executable><d:argument>héllo</d:argument>";
const submit = (member: string, as: Credential | null, before = "", cipher?: string) =>
  client.post(urlOf(member, JOB_FACTORY), envelope(createJob(ECHO, before)), as, cipher);
const subscription = (address: string) =>
  `<n:Subscribe xmlns:n="http://docs.oasis-open.org/wsn/2004/06/wsn-WS-BaseNotification-1.2-draft-01.xsd">` +
  `<n:ConsumerReference><wsa:Address>${address}</wsa:Address></n:ConsumerReference>` +
  `<n:TopicExpression>t:state</n:TopicExpression></n:Subscribe>`;
const heardOf = (key: string) => client.heard.filter(({ text }) => text.includes(key));
const statesOf = (key: string) => heardOf(key).map(({ text }) => /<(?:\w+:)?state\b[^>]*>(\w+)</.exec(text)?.[1]);

test.each(["site1", "dispatcher"])("%s runs a job for a proxy over NULL-MD5, and calls back", async (member) => {
  const proxy = await proxyOf("user1");
  const { session, value } = await submit(member, proxy, subscription(await client.listen(proxy)));
  const terms = new RegExp(`^SSLv3 ${NULL_MD5} CN=host/localhost,`);
  expect([session, value("Address")]).toEqual([expect.stringMatching(terms), urlOf(member, JOB)]);

  const key = value("ResourceID")!;
  await expect.poll(() => statesOf(key)).toContain("Done");
  expect(statesOf(key).join(" ")).toMatch(/Pending Active .*Done$/);
  expect(heardOf(key)[0]).toEqual({ session, text: expect.stringContaining(urlOf(member, JOB)) });

  const job = (await grid.at(member)).job(key);
  expect([(await job.status()).owner, await outputOf(job)]).toEqual([grid.summary.users.user1.subject, "héllo\n"]);
  const read = envelope("<rp:GetResourceProperty>t:state</rp:GetResourceProperty>", jobKey(key));
  expect((await client.post(urlOf(member, JOB), read, proxy)).value("state")).toBe("Done");
  expect((await client.post(urlOf(member, JOB), read, await proxyOf("user2"))).value("Fault")).toBeDefined();
  expect(grid.auditOf(member)).toContainEqual(expect.objectContaining({ key, gateway: true, peer: "127.0.0.1" }));
});

test("a multi-job may name a site by its gateway, and a credential that was delegated there", async () => {
  const [atSite, atDispatcher] = [await grid.at("site1"), await grid.at("dispatcher")];
  const { key } = await atSite.delegate({ limited: true });
  const subJob = shell("grid-proxy-info -type", {
    factoryEndpoint: { address: urlOf("site1", JOB_FACTORY), key: "PBS" },
    jobCredentialEndpoint: { address: urlOf("site1", "DelegationService"), key },
  });
  const jobCredentialEndpoint = (await atDispatcher.delegate()).endpoint;
  const job = await atDispatcher.submit({ jobCredentialEndpoint, subJobs: [subJob] });
  expect([(await job.wait()).state, await outputOf(job)]).toEqual(["Done", expect.stringMatching(/limited/)]);

  const lost = { ...subJob, jobCredentialEndpoint: { address: urlOf("site1", "DelegationService"), key: "none" } };
  const status = await (await atDispatcher.submit({ subJobs: [lost] })).wait();
  expect(status.failure?.message).toContain('"none" is not known');
});

test("it encrypts for a client that asks for that", async () => {
  const cipher = "SSL_RSA_WITH_3DES_EDE_CBC_SHA";
  expect((await submit("site1", await proxyOf("user1"), "", cipher)).session).toContain(cipher);
});

test("a consumer that is another user is told nothing", async () => {
  const consumer = await client.listen(await proxyOf("user2"));
  const key = (await submit("site1", await proxyOf("user1"), subscription(consumer))).value("ResourceID")!;
  await expect
    .poll(() => grid.auditOf("site1"))
    .toContainEqual(expect.objectContaining({ consumer, outcome: "delayed" }));
  expect(heardOf(key)).toEqual([]);
});

test("the container judges the chain, as it does at its own port", async () => {
  const stranger = await createProxy(await untrustedCertificate(grid.summary.users.user1.subject));
  const reasons = [];
  for (const as of [null, stranger, await proxyOf("unmapped")])
    reasons.push((await submit("site1", as)).value("faultstring"));
  expect(reasons).toEqual([/no certificate/, /Other CA/, /grid-mapfile/].map((it) => expect.stringMatching(it)));
});

test("a GT 4.0 fault has a detail only if its type says something, since GlobusRun then drops the message", async () => {
  const proxy = await proxyOf("user1");
  const typed = await client.post(urlOf("site1", JOB), envelope("<rl:Destroy/>", jobKey("none")), proxy);
  const bare = await client.post(urlOf("site1", JOB_FACTORY), envelope(createJob("")), proxy);
  expect([typed.value("ResourceUnknownFault"), bare.value("detail")]).toEqual(["", undefined]);
  expect(bare.value("faultstring")).toContain("executable");
});

test("the container's limits hold behind it, and one address cannot take all of its connections", async () => {
  const port = Number(new URL(urlOf("site1", JOB)).port);
  const crowd = Array.from({ length: 257 }, () =>
    connect({ port, host: "127.0.0.1", localAddress: "127.0.0.2" }).on("error", () => undefined),
  );
  onTestFinished(() => crowd.forEach((socket) => socket.destroy()));
  await expect
    .poll(() => grid.auditOf("site1"))
    .toContainEqual(expect.objectContaining({ gateway: true, peer: "127.0.0.2", reason: "over 256 connections" }));
  const deep = await submit("site1", await proxyOf("user1"), `${"<a>".repeat(70)}${"</a>".repeat(70)}`);
  expect(deep.value("faultstring")).toContain("(limits.maxXmlDepth)");
});

test("a chain is no use without its key", async () => {
  const [mine, theirs] = [await proxyOf("user2"), await proxyOf("user1")];
  await expect(submit("site1", { ...theirs, keyPem: mine.keyPem })).rejects.toThrow();
  await expect
    .poll(() => grid.auditOf("site1"))
    .toContainEqual(expect.objectContaining({ gateway: true, reason: expect.stringMatching(/CertificateVerify/) }));
});

test("its ports are 100 higher and on loopback, and its sockets are the account's alone", () => {
  const port = Number(new URL(grid.summary.dispatcher).port) + 100;
  expect(legacy()).toMatchObject({
    dispatcher: `https://localhost:${port}`,
    sites: { site1: `https://localhost:${port + 1}` },
  });
  const tables = ["tcp", "tcp6"].map((name) => readFileSync(`/proc/net/${name}`, "utf8")).join("");
  const listeners = tables.matchAll(new RegExp(`(\\w+):${port.toString(16).toUpperCase()} \\S+ 0A `, "g"));
  expect([...listeners].map(([, address]) => address)).toEqual([expect.stringMatching(/0100007F$/)]);
  expect(statSync(join(grid.folder, "site1/state/gateway")).mode & 0o777).toBe(0o700);
});

test("a folder for the sockets is closed if it was open, and refused if it is a link or another account's", async () => {
  const [open, linked, foreign] = [scratchFolder(), scratchFolder(), scratchFolder()];
  for (const state of [open, foreign]) mkdirSync(join(state, "gateway"), 0o777);
  symlinkSync(join(open, "gateway"), join(linked, "gateway"));
  chownSync(join(foreign, "gateway"), 1, 1);
  await expect(openPrivateFolder(linked)).rejects.toThrow("cannot hold the legacy gateway's sockets");
  await expect(openPrivateFolder(foreign)).rejects.toThrow("belongs to another account");
  await (await openPrivateFolder(open)).close();
  expect(statSync(join(open, "gateway")).mode & 0o777).toBe(0o700);
});

test("the old clients' files have SHA-1, a traditional key, and the CA under its old hash", async () => {
  const { cert, key, proxy } = legacy().users.user1;
  const openssl = async (...args: string[]) => (await runProgram("openssl", ["x509", "-noout", ...args])).stdout;
  for (const path of [cert, proxy]) expect(await openssl("-text", "-in", path)).toContain("sha1WithRSAEncryption");
  for (const path of [key, proxy]) expect(readFileSync(path, "utf8")).toContain("BEGIN RSA PRIVATE KEY");
  const hash = (await openssl("-subject_hash_old", "-in", grid.summary.caCert)).trim();
  expect(readFileSync(join(legacy().certDir, `${hash}.0`))).toEqual(readFileSync(grid.summary.caCert));
  expect(await grid.command(["list"], { env: { X509_USER_PROXY: proxy } })).toMatchObject({ code: 0, stderr: "" });
});

describe("as a command of its own", () => {
  const gateway = (env = {}) => grid.command(["legacy-gateway", grid.configOf("site1")], { env });

  test("it needs the setting, a JDK and its port", async () => {
    expect(await gateway()).toMatchObject(failure("site1 has no setting legacy"));
    const [cert, key] = ["../legacy/hostcert.pem", "../legacy/hostkey.pem"];
    grid.configure("site1", ["legacy"], { url: legacy().sites.site1, cert, key });
    expect(await gateway({ JAVA_HOME: grid.folder })).toMatchObject(failure("cannot run .*needs a JDK"));
    expect(await gateway()).toMatchObject(failure("cannot listen on 127.0.0.1"));
  });

  test("it warns, outlives its service, and carries what was owed while it was away", async () => {
    expect(await grid.stop("up")).toMatchObject({ code: 0, stderr: expect.stringContaining("without encryption") });
    const start = () => whenReady(startCommand(["legacy-gateway", grid.configOf("site1")]));
    let running = await start();
    onTestFinished(async () => void (await running.stop()));
    const proxy = await proxyOf("user1");
    await expect(submit("site1", proxy)).rejects.toThrow();
    await grid.serve("site1");

    const consumer = await client.listen(proxy);
    const sleep = createJob(
      "<d:executable>/bin/sleep</d:executable><d:argument>600</d:argument>",
      subscription(consumer),
    );
    const key = (await client.post(urlOf("site1", JOB_FACTORY), envelope(sleep), proxy)).value("ResourceID")!;
    await expect.poll(() => statesOf(key)).toContain("Active");
    expect(await running.stop()).toMatchObject({ code: 0, stderr: expect.stringContaining("without encryption") });
    await (await grid.at("site1")).job(key).cancel();
    await expect
      .poll(() => grid.auditOf("site1"))
      .toContainEqual(expect.objectContaining({ consumer, outcome: "delayed" }));
    running = await start();
    await expect.poll(() => statesOf(key)).toContain("Failed");
  });
});
