import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { request } from "node:https";
import { userInfo } from "node:os";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { CertificateAuthority } from "../../security/authority.js";
import type { PlanView } from "../../wsdl/model/portal.js";
import { HOUR } from "../../wsdl/model/time.js";
import { failure } from "../support/command.js";
import { gridForFile, shell, stateOf, type UserName } from "../support/grid.js";
import * as pki from "../support/pki.js";

const grid = gridForFile("--sites 2 --nodes 1 --cpus 2");

interface Sending {
  body?: unknown;
  headers?: Record<string, string>;
  as?: { cert: string; key: string };
}

/** A POST if it has a body, and with no certificate unless one is given. */
async function send(service: string, path: string, { body, headers, as }: Sending = {}) {
  const options = {
    ...{ method: body === undefined ? "GET" : "POST", headers: { "content-type": "application/json", ...headers } },
    ...{ ca: readFileSync(grid.summary.caCert), agent: false },
    ...(as && { cert: readFileSync(as.cert), key: readFileSync(as.key) }),
  };
  const reply = await new Promise<IncomingMessage>((resolve, reject) =>
    request(grid.urlOf(service) + path, options, resolve)
      .on("error", reject)
      .end(JSON.stringify(body)),
  );
  return { status: reply.statusCode, headers: reply.headers, text: await text(reply) };
}

async function logIn(service: string, who: UserName | Sending["as"] = "user1") {
  const as = typeof who === "string" ? grid.summary.users[who] : who;
  const { token } = JSON.parse((await send(service, "/portal/link", { body: {}, as })).text);
  const reply = await send(service, "/portal/api/login", { body: { token } });
  const [setCookie = ""] = reply.headers["set-cookie"]!;
  const own = { cookie: setCookie.split(";")[0]!, "gridslot-page-token": JSON.parse(reply.text).pageToken as string };
  const ask = (path: string, body?: unknown, headers = {}) =>
    send(service, `/portal/api/${path}`, { body, headers: { ...own, ...headers } });
  return { token, setCookie, own, ask, view: async () => JSON.parse((await ask("view")).text) as PlanView };
}

const refused = (status: number, cause: string) => ({ status, text: expect.stringContaining(cause) });
const order = (sites: string[], processors = 2) => ({ wish: { processors, duration: HOUR }, start: 0, sites });

describe("who gets in", () => {
  test("the page needs no certificate, and SOAP and the plan still do", async () => {
    const page = await send("site1", "/portal/");
    expect([page.status, page.headers["content-security-policy"]]).toEqual([
      200,
      expect.stringMatching(/^default-src 'none';/),
    ]);
    for (const path of [
      "/wsrf/services/Version",
      "/portal/plan",
      "/portal/api/view",
      "/portal/%",
      "/portal/api/jobs/%",
    ])
      expect([path, (await send("site1", path)).status]).toEqual([path, 403]);
    expect((await send("site1", "/portal/link", { body: {} })).status).toBe(403);
    expect(await grid.command(["portal"], { user: "unmapped" })).toMatchObject(failure("CN=unmapped"));
  });

  test("a link works once, at its own service, and its secrets are in no log", async () => {
    const [first, second] = [await logIn("site1"), await logIn("site2")];
    expect(first.setCookie).toMatch(/^__Host-gridslot-site1-\d+=.*; HttpOnly; Secure; SameSite=Strict$/);
    expect(await send("site1", "/portal/api/login", { body: { token: first.token } })).toMatchObject(
      refused(403, "has been used"),
    );
    expect(await first.ask("view", undefined, second.own)).toMatchObject(refused(403, "not logged in"));
    await first.ask("logout", {});
    expect(await first.ask("view")).toMatchObject(refused(403, "not logged in"));
    await expect.poll(() => grid.auditOf("site1")).toContainEqual(expect.objectContaining({ operation: "logout" }));
    for (const secret of [first.token, first.own.cookie.split("=")[1], first.own["gridslot-page-token"]])
      expect(JSON.stringify(grid.auditOf("site1"))).not.toContain(secret);
  });

  test("another page can change nothing, with the cookie or with the browser's certificate", async () => {
    const { ask, view } = await logIn("site1");
    const origin = grid.urlOf("site2");
    for (const headers of [
      { origin },
      { "sec-fetch-site": "same-site" },
      { "gridslot-page-token": "" },
      { cookie: "" },
    ])
      expect((await ask("reservations", order(["site1"]), headers)).status).toBe(403);
    expect((await view()).reservations).toEqual([]);
    const withCertificate = { body: {}, headers: { origin }, as: grid.summary.users.user1 };
    expect(await send("site1", "/portal/link", withCertificate)).toMatchObject(refused(403, "only its own page"));
    expect(await send("site1", "/wsrf/services/Version", withCertificate)).toMatchObject(
      refused(500, "a web page may not"),
    );
  });

  test("an edit of the grid-mapfile, and a revocation, apply to a login's next request", async () => {
    const [subject, mapfile] = ["/O=gridslot/CN=newcomer", grid.summary.gridMapfiles.site1!];
    const ca = await CertificateAuthority.open(dirname(grid.summary.caKey));
    const { certPath: cert, keyPath: key } = await pki.issue(ca, subject);
    const before = readFileSync(mapfile);
    onTestFinished(() => writeFileSync(mapfile, before));
    appendFileSync(mapfile, `"${subject}" ${userInfo().username}\n`);
    const { ask } = await logIn("site1", { cert, key });
    expect((await ask("view")).status).toBe(200);
    writeFileSync(mapfile, before);
    expect(await ask("view")).toMatchObject(refused(403, subject));
    await ca.revoke(cert);
    expect(await ask("view")).toMatchObject(refused(403, "revoked"));
  });

  test("a limited proxy may only read", async () => {
    const proxy = join(grid.folder, "limited.pem");
    await grid.command(["proxy-init", "--limited", "--out", proxy]);
    const { ask, view } = await logIn("site1", { cert: proxy, key: proxy });
    expect((await view()).viewer.mayChange).toBe(false);
    expect(await ask("reservations", order(["site1"]))).toMatchObject(refused(403, "limited proxy"));
  });
});

test.each(["site1", "dispatcher"])("at %s, others see a user's jobs only as occupied time", async (service) => {
  const client = await grid.at(service);
  const job = await client.submit(shell("sleep 60 # secret", { count: 2, jobType: "single", wallTime: HOUR }));
  const reservation = await client.reserve({ start: Date.now() + 5 * HOUR, duration: HOUR, nodeCount: 1 });
  await expect.poll(() => stateOf(job)).toBe("Active");
  const [owner, other, admin] = await Promise.all([
    logIn(service, "user1"),
    logIn(service, "user2"),
    logIn(service, "admin"),
  ]);
  const shown = async ({ view }: typeof owner) =>
    (await view()).blocks.filter(({ kind }) => kind !== "ended").map(({ kind, key }) => [kind, key]);

  await expect
    .poll(() => shown(owner))
    .toEqual([
      ["reservation", reservation.key],
      ["running", job.key],
    ]);
  expect(await shown(admin)).toEqual(await shown(owner));
  expect(await shown(other)).toEqual([
    ["reservation", undefined],
    ["running", undefined],
  ]);
  const unknown = await other.ask("jobs/none");
  for (const [path, body] of [[""], ["/stdout"], ["/cancel", {}]])
    expect(await other.ask(`jobs/${job.key}${path}`, body)).toMatchObject({ status: 404, text: unknown.text });
  expect((await other.ask(`reservations/${reservation.key}/cancel`, {})).status).toBe(404);

  const seen = [await other.ask("view"), await send(service, "/metrics"), await send(service, "/healthz")];
  const secrets = [
    "secret",
    "user1",
    job.key,
    reservation.key,
    (await job.status()).id,
    (await reservation.status()).id,
  ];
  expect(JSON.stringify(seen.map((it) => it.text))).not.toMatch(new RegExp(secrets.join("|").replaceAll(".", "\\.")));
  expect([await stateOf(job), await stateOf(reservation)]).toEqual(["Active", "Reserved"]);
});

test("a window is reserved at the site that was chosen, or over both, and a refusal leaves nothing", async () => {
  const [{ ask }, client] = [await logIn("dispatcher"), await grid.at("dispatcher")];
  const { key, id, site } = JSON.parse((await ask("reservations", order(["site2"]))).text);
  expect(site).toBe("site2");
  expect(await ask("reservations", order(["site2"]))).toMatchObject(refused(409, "earliest start"));
  expect(await ask("reservations", order(["*)("]))).toMatchObject(refused(400, "sites.0"));
  expect(await client.reservations()).toHaveLength(1);
  expect((await (await client.submit(shell("true", { reservationId: id }))).wait()).exitCode).toBe(0);
  await ask(`reservations/${key}/cancel`, {});
  await expect
    .poll(() => grid.auditOf("dispatcher"))
    .toContainEqual(
      expect.objectContaining({ service: "portal", operation: "cancel", key, subject: "/O=gridslot/CN=user1" }),
    );

  const { toReserve } = JSON.parse((await ask("offers", { processors: 4, duration: HOUR, maySplit: true })).text);
  expect(toReserve[0]).toEqual({ site: "site1 site2", start: expect.any(Number) });
  const split = await ask("reservations", order(["site1", "site2"], 4));
  expect(JSON.parse(split.text)).toMatchObject({ site: "site1 site2", processors: 4 });
  expect((await grid.command(["plan"])).stdout).toMatch(/^A +R\d+\.dispatcher +reservation +4 +site1\+site2/m);
});

test.each(["site1", "dispatcher"])(
  "at %s, a job that waits for its reservation is drawn inside it",
  async (service) => {
    const [client, start] = [await grid.at(service), Date.now() + HOUR];
    const { id } = await (await client.reserve({ start, duration: HOUR, nodeCount: 1 })).status();
    const job = await client.submit(shell("true", { reservationId: id, wallTime: HOUR / 2, earlyStart: false }));
    const { view } = await logIn(service);
    await expect
      .poll(async () => (await view()).blocks.find(({ key }) => key === job.key))
      .toMatchObject({ kind: "forecast", nested: true, start, end: start + HOUR / 2, lanes: [[0, 1]] });
  },
);

test("the metrics count from the service's start", async () => {
  await (await (await grid.at("dispatcher")).submit(shell("true", { filter: "(site=site2)" }))).wait();
  await send("site2", "/wsrf/services/Version");
  const [atSite, atDispatcher] = [await send("site2", "/metrics"), await send("dispatcher", "/metrics")];
  for (const { text } of [atSite, atDispatcher]) {
    expect(text).toContain('gridslot_jobs{state="waiting"} 0');
    for (const name of ["cycle_seconds_count", "start_lateness_seconds_count"])
      expect(text).toMatch(new RegExp(`^gridslot_${name} [1-9]`, "m"));
  }
  expect(atSite.text).toMatch(/^gridslot_refusals_total\{kind="unauthenticated"\} [1-9]/m);
  expect(atDispatcher.text).toMatch(/^gridslot_request_seconds_count\{operation="createManagedJob"\} [1-9]/m);
  expect(atDispatcher.text).toMatch(/^gridslot_forecast_age_seconds\{site="site1"\} \d/m);
  expect(await send("dispatcher", "/healthz")).toMatchObject({ status: 200, text: '{"status":"ok"}' });
});
