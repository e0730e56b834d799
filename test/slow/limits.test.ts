import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect as connectPlainly, type Socket } from "node:net";
import { join } from "node:path";
import { connect as connectSecurely } from "node:tls";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { Connection } from "../../clients/torque/connection.js";
import { limitSettings } from "../../services/host/config-schema/common.js";
import { HOUR } from "../../wsdl/model/time.js";
import { startConsumer } from "../support/consumer.js";
import { gridForFile, shell, type UserName } from "../support/grid.js";
import { folderOf, localClient } from "../support/local.js";
import { proxyOf, readCredential } from "../support/pki.js";
import { createJob, envelope, JOB, JOB_FACTORY, jobKey, post, send } from "../support/raw-soap.js";
import { scratchFolder } from "../support/scratch.js";
import { projectRoot } from "../support/shared.js";

const SIZES = { maxBodyBytes: 50_000, maxXmlDepth: 12, maxXmlNodes: 500, maxChainLength: 2, maxQueryTime: "0.3s" };
const QUOTAS = { maxJobsPerUser: 3, maxReservationsPerUser: 1, maxSubscriptionsPerUser: 1, maxCredentialsPerUser: 1 };
const LIMITS = {
  dispatcher: { ...QUOTAS, maxJobsPerUser: 4 },
  site1: { ...SIZES, ...QUOTAS },
  site2: { maxRequestsAtOnce: 2, maxConnectionsPerAddress: 10, maxConnections: 15 },
  site3: { maxStall: "1s", maxRequestsPerSecond: 50 },
};

const grid = gridForFile("--sites 3 --nodes 1 --cpus 2", async (it) => {
  await it.stop("up");
  for (const [name, limits] of Object.entries(LIMITS)) it.configure(name, ["limits"], limits);
  it.configure("dispatcher", ["sites"], [{ name: "site1", url: it.urlOf("site1") }]);
  it.configure("site1", ["uploads", "maxBytes"], 100_000);
  await it.up();
});

const LIST = envelope("<g:listJobs/>");
const WAITING = shell("true", { holdState: "Pending" });
const later = (hours: number) => ({ start: Date.now() + hours * HOUR, duration: HOUR, nodeCount: 1 });
const named = (limit: string) => `(limits.${limit})`;
const credentialOf = (user: UserName) =>
  readCredential({ certPath: grid.summary.users[user].cert, keyPath: grid.summary.users[user].key });
const portOf = (member: string) => Number(new URL(grid.urlOf(member)).port);

/** A connection for the length of the test. `heard` is all that came before the service hung up. */
function kept(socket: Socket) {
  onTestFinished(() => void socket.destroy());
  let text = "";
  socket.on("error", () => undefined).on("data", (chunk) => (text += chunk.toString()));
  return { socket, heard: new Promise<string>((resolve) => socket.once("close", () => resolve(text))) };
}

function begun(member: string, start: string) {
  const { certificatePem: cert, keyPem: key } = credentialOf("user1");
  const connection = kept(connectSecurely({ port: portOf(member), cert, key, ca: readFileSync(grid.summary.caCert) }));
  connection.socket.write(start);
  return connection;
}
const halfSent = (line = `POST /wsrf/services/${JOB_FACTORY}`) =>
  `${line} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000\r\n\r\n<`;

test("every limit is in the manual", () => {
  const manual = readFileSync(join(projectRoot, "docs/reference/configuration.md"), "utf8");
  expect(Object.keys(limitSettings.parse({})).filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});

describe("one request", () => {
  const many = (count: number, piece: (index: number) => string) =>
    Array.from({ length: count }, (_, at) => piece(at)).join("");

  test.each([
    ["maxBodyBytes", " ".repeat(50_000)],
    ["maxXmlDepth", `${"<a>".repeat(11)}${"</a>".repeat(11)}`],
    ["maxXmlNodes", `<a>${"<a/>".repeat(500)}</a>`],
    ["maxXmlNodes", `<a${many(500, (at) => ` xmlns:a${at}="urn:a"`)}/>`],
  ])("past %s is refused by that name", async (limit, body) => {
    expect((await post(grid, JOB_FACTORY, envelope(body))).fault?.message).toContain(named(limit));
  });

  test("is measured as it is unpacked", async () => {
    const headers = { "Content-Encoding": "gzip" };
    const { fault } = await post(grid, JOB_FACTORY, gzipSync(Buffer.alloc(10_000_000)), { headers });
    expect(fault?.message).toContain(named("maxBodyBytes"));
  });

  test("with too long a chain is refused", async () => {
    const proxy = await proxyOf(credentialOf("user1"));
    expect((await post(grid, JOB_FACTORY, LIST, { as: proxy })).status).toBe(200);
    expect((await post(grid, JOB_FACTORY, LIST, { as: await proxyOf(proxy) })).fault?.message).toContain(
      named("maxChainLength"),
    );
  });

  test("cannot have one property copied over and over", async () => {
    const names = "<rp:ResourceProperty>gram:localResourceManager</rp:ResourceProperty>".repeat(5);
    const { fault } = await post(
      grid,
      JOB_FACTORY,
      envelope(`<rp:GetMultipleResourceProperties>${names}</rp:GetMultipleResourceProperties>`),
    );
    expect(fault?.message).toContain("is asked for over 4 times");
  });

  test("runaway queries are stopped, and another user's goes ahead of them", async () => {
    const order: string[] = [];
    const ask = async (as: UserName, expression: string) => {
      const query = `<rp:QueryExpression Dialect="http://www.w3.org/TR/1999/REC-xpath-19991116">${expression}</rp:QueryExpression>`;
      const reply = await post(
        grid,
        JOB_FACTORY,
        envelope(`<rp:QueryResourceProperties>${query}</rp:QueryResourceProperties>`),
        { as },
      );
      order.push(as);
      return reply.fault?.message ?? reply.value("value");
    };
    const runaways = Array.from({ length: 6 }, () => ask("user1", `${"//*[count(".repeat(9)}//*${") > 0]".repeat(9)}`));
    await Promise.race(runaways);
    expect(await ask("user2", "1 + 1")).toBe("2");
    for (const message of await Promise.all(runaways)) expect(message).toContain(named("maxQueryTime"));
    expect(order.at(-1)).toBe("user1");
  });
});

describe("what a user keeps", () => {
  test.each([
    ["site1", 3],
    ["dispatcher", 4],
  ])("%s takes %i jobs of many that come at once, and then only others'", async (member, most) => {
    const client = await grid.at(member);
    const ids = ["a", "b", "c", "d", "e", "f", "g"];
    const outcomes = await Promise.allSettled(ids.map((submissionId) => client.submit(WAITING, { submissionId })));
    const reasons = outcomes.flatMap((it) => (it.status === "rejected" ? String(it.reason) : []));
    expect(reasons).toEqual(ids.slice(most).map(() => expect.stringContaining(named("maxJobsPerUser"))));

    const [first] = await client.jobs();
    expect((await client.submit(WAITING, { submissionId: first!.submissionId })).key).toBe(first!.key);
    await (await grid.at(member, "user2")).submit(WAITING);
    await client.job(first!.key).destroy();
    await expect(client.submit({ subJobs: [WAITING, WAITING] })).rejects.toThrow("and ask for 3");
    await client.submit(WAITING);
  });

  test("a site does not count against a dispatcher what its user has there", async () => {
    const site = await grid.at("site1");
    for (let count = 0; count < 3; count++) await site.submit(WAITING);
    await site.reserve(later(5));
    const dispatcher = await grid.at("dispatcher");
    await dispatcher.reserve(later(7));
    expect(await (await dispatcher.submit(shell("true"))).wait()).toMatchObject({ state: "Done" });
  });

  test("reservations, credentials, subscriptions and uploads are counted too", async () => {
    const [client, other, consumer] = [await grid.at("site1"), await grid.at("site1", "user2"), await startConsumer()];
    await client.reserve(later(1));
    await expect(client.reserve(later(3))).rejects.toThrow(named("maxReservationsPerUser"));
    await other.reserve(later(3));

    const credential = await client.delegate();
    await expect(client.delegate()).rejects.toThrow(named("maxCredentialsPerUser"));
    await credential.refresh();

    const subscribe = envelope(consumer.terms("4.0"), jobKey((await client.submit(WAITING)).key));
    expect((await post(grid, JOB, subscribe)).status).toBe(200);
    const withJob = envelope(createJob("<d:executable>/bin/true</d:executable>", consumer.terms("4.0")));
    for (const { fault } of [await post(grid, JOB, subscribe), await post(grid, JOB_FACTORY, withJob)])
      expect(fault?.message).toContain(named("maxSubscriptionsPerUser"));
    expect(await client.jobs()).toHaveLength(1);

    const file = join(scratchFolder(), "data");
    writeFileSync(file, Buffer.alloc(70_000));
    await Promise.all([client.upload(file), other.upload(file)]);
    await expect(client.upload(file)).rejects.toThrow("(uploads.maxBytes)");
  });
});

describe("a user's traffic", () => {
  const refusalFor = async (as: UserName, to: string) =>
    (await post(grid, JOB_FACTORY, LIST, { as, to })).fault?.message ?? "none";

  test("requests that hang use up only their sender's places, until they end", async () => {
    const hanging = [begun("site2", halfSent()), begun("site2", halfSent()), begun("site2", halfSent())];
    await expect.poll(() => refusalFor("user1", "site2")).toContain(named("maxRequestsAtOnce"));
    expect((await send(grid, "/portal/plan", undefined, { to: "site2" })).body).toContain(named("maxRequestsAtOnce"));
    expect(await refusalFor("user2", "site2")).toBe("none");
    for (const { socket } of hanging) socket.destroy();
    await expect.poll(() => refusalFor("user1", "site2")).toBe("none");
  });

  test("a burst is cut off, though not a dispatcher's, and another user is served", async () => {
    const burst = async (cert: string, key: string) => {
      const tls = { cert: readFileSync(cert), key: readFileSync(key), ca: readFileSync(grid.summary.caCert) };
      const { socket, heard } = kept(connectSecurely({ port: portOf("site3"), ...tls }));
      const get = "GET /wsrf/schemas/none.xsd HTTP/1.1\r\nHost: localhost\r\n";
      socket.write(`${`${get}\r\n`.repeat(299)}${get}Connection: close\r\n\r\n`);
      return heard;
    };
    const { cert, key } = grid.summary.users.unmapped;
    expect(await burst(cert, key)).toContain(named("maxRequestsPerSecond"));
    expect(await refusalFor("user2", "site3")).toBe("none");
    const heard = await burst(
      join(grid.folder, "dispatcher/hostcert.pem"),
      join(grid.folder, "dispatcher/hostkey.pem"),
    );
    expect(heard.match(/there is no schema/g)).toHaveLength(300);
  });

  test("a connection that stalls is closed, at any stage", async () => {
    const upload = halfSent("PUT /wsrf/uploads/0b5f2c1e-6a55-4c58-9d3e-0c6a1f7e2b44");
    const [head, body] = [begun("site3", "POST / HTTP/1.1\r\nA: "), begun("site3", halfSent())];
    const trickle = setInterval(() => [head, body].map(({ socket }) => socket.write("a")), 300);
    onTestFinished(() => clearInterval(trickle));
    const stalled = [kept(connectPlainly(portOf("site3"), "127.0.0.1")), head, body, begun("site3", upload)];
    expect(await Promise.all(stalled.map(({ heard }) => heard))).toEqual([
      "",
      expect.stringContaining("408 Request Timeout"),
      expect.stringContaining(named("maxStall")),
      "",
    ]);
  });

  test("one address cannot take every connection, and all together are bounded", async () => {
    const refusals = () => grid.auditOf("site2").filter((it) => JSON.stringify(it).includes("(limits.maxConn"));
    const crowdFrom = (localAddress: string) =>
      Array.from({ length: 11 }, () =>
        kept(connectPlainly({ port: portOf("site2"), host: "127.0.0.1", localAddress })),
      );
    crowdFrom("127.0.0.2");
    await expect
      .poll(refusals)
      .toMatchObject([{ peer: "127.0.0.2", reason: expect.stringContaining(named("maxConnectionsPerAddress")) }]);
    expect(await refusalFor("user2", "site2")).toBe("none");
    const second = crowdFrom("127.0.0.3");
    await expect.poll(() => refusals().at(-1)?.reason).toContain(named("maxConnections"));
    for (const { socket } of second) socket.destroy();
    await expect.poll(() => refusalFor("user2", "site2")).toBe("none");
  });
});

describe("TORQUE's socket", () => {
  test("counts an array's members as jobs, and reservations", async () => {
    const { submit, call } = await localClient(grid);
    await expect(submit("true", {}, { held: true, array: "1-4" })).rejects.toThrow(named("maxJobsPerUser"));
    await submit("true", {}, { held: true, array: "1-3" });
    await expect(submit("true")).rejects.toThrow("you have 3 and ask for 1");
    await call("reserve", later(1));
    await expect(call("reserve", later(3))).rejects.toThrow(named("maxReservationsPerUser"));
  });

  test("counts an account's commands, and their requests", async () => {
    const listed = async (site: string) => (await localClient(grid, site)).call("listJobs", {});
    await Promise.all([listed("site2"), listed("site2")]);
    await expect(listed("site2")).rejects.toThrow(named("maxRequestsAtOnce"));
    const { call } = await localClient(grid, "site3");
    const flatOut = async () => {
      for (;;) await call("listJobs", {});
    };
    await expect(flatOut()).rejects.toThrow(named("maxRequestsPerSecond"));
  });

  test("lets connections that say nothing give way to a command", async () => {
    const folder = folderOf(grid, "site2");
    const silent = Array.from({ length: 10 }, () => kept(connectPlainly(folder.socket)));
    await Promise.all(silent.map(({ socket }) => once(socket, "data")));
    const command = await Connection.open(folder);
    expect(await command.call("listJobs", {}).finally(() => command.close())).toEqual([]);
    await silent[0]!.heard;
  });
});
