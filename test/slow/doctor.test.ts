import { once } from "node:events";
import { appendFileSync, chmodSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { serverTlsOptions } from "../../security/tls.js";
import { loadConfig } from "../../services/host/config.js";
import { diagnose } from "../../services/host/doctor/doctor.js";
import { serve } from "../../services/host/serve.js";
import { freePorts } from "../../services/host/test-grid/ports.js";
import { DAY, HOUR, MINUTE } from "../../wsdl/model/time.js";
import { runCommand } from "../support/command.js";
import { CA, craft, craftAuthority, craftRevocationList, install, USER1, USER2 } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";

const HOST = "/O=Grid/CN=localhost";
const inDays = (days: number) => ({ notAfter: Date.now() + days * DAY });
const authority = craftAuthority(undefined, CA, inDays(900));
const host = craft(authority, HOST, inDays(300));
const NODES = [{ name: "node", processors: 1, memory: "1GB" }];

/** The files of a site that has nothing wrong with it. */
function installation() {
  const folder = scratchFolder();
  const at = (name: string) => join(folder, name);
  const files = {
    at,
    caFile: install(at("ca"), authority),
    crl: (text: string) => install(at("ca"), authority, { extension: "r0", text }),
    map: (line: string) => appendFileSync(at("map"), `${line}\n`),
    credential({ certificatePem, keyPem }: typeof host) {
      writeFileSync(at("cert.pem"), certificatePem);
      writeFileSync(at("key.pem"), keyPem, { mode: 0o600 });
    },
    configure(settings: object = {}, security: object = {}) {
      const site = { role: "site", name: "east", url: "https://localhost:1", nodes: NODES, jobs: { allowRoot: true } };
      const paths = { cert: "cert.pem", key: "key.pem", certDir: "ca", gridMapfile: "map" };
      writeFileSync(at("config.yaml"), stringify({ ...site, ...settings, security: { ...paths, ...security } }));
    },
    faults: async () => (await diagnose(at("config.yaml"))).filter(({ status }) => status !== "ok"),
  };
  files.credential(host);
  files.map(`"${USER1}" ${userInfo().username}`);
  files.configure();
  return files;
}

type Installation = ReturnType<typeof installation>;
const fault = (status: string, check: string, message: string, mend = ".") => ({
  ...{ status, check },
  message: expect.stringMatching(message),
  mend: expect.stringMatching(mend),
});

test("the command exits with 1 only for a problem, and changes nothing", async () => {
  const site = installation();
  mkdirSync(site.at("pool"));
  writeFileSync(site.at("pool/grid001"), "");
  site.map(`"${USER2}" .grid`);
  site.configure({}, { poolDir: "pool" });
  site.credential(craft(authority, HOST, inDays(3)));
  const listing = () => readdirSync(site.at("."), { recursive: true });
  const before = listing();
  const warned = await runCommand(["doctor", site.at("config.yaml")]);
  expect(warned).toMatchObject({ code: 0, stdout: expect.stringMatching(/^warning +certificate .*\n +to mend it: /) });
  expect(listing()).toEqual(before);

  rmSync(site.at("map"));
  const { code, stdout } = await runCommand(["doctor", "--json", site.at("config.yaml")]);
  const statuses = JSON.parse(stdout).map(({ check, status }: Record<string, string>) => `${check}: ${status}`);
  expect([code, statuses]).toEqual([
    1,
    ["certificate: warning", "CA directory: ok", "grid-mapfile: problem", "store: ok", "engine: ok"],
  ]);
});

const stranger = craftAuthority(undefined, "/CN=Other CA", inDays(-0.5));
const CASES: [status: string, check: string, message: string, spoil: (site: Installation) => unknown][] = [
  ["problem", "configuration", "there is no setting stor", (it) => it.configure({ stor: "x" })],
  ["problem", "certificate", "expired at", (it) => it.credential(craft(authority, HOST, inDays(-0.5)))],
  ["problem", "certificate", "is not for other.test", (it) => it.configure({ url: "https://other.test" })],
  ["problem", "certificate", "does not match", (it) => it.credential({ ...host, keyPem: authority.keyPem })],
  ["problem", "certificate", "is not trusted", (it) => it.credential(craft(stranger, HOST, inDays(300)))],
  ["warning", "certificate", "open to every account", (it) => chmodSync(it.at("key.pem"), 0o644)],
  ["problem", "CA directory", "has no CA", (it) => rmSync(it.caFile)],
  ["problem", "CA directory", "never looked at", (it) => renameSync(it.caFile, it.at("ca/00000000.0"))],
  ["problem", "CA directory", "holds no certificate", (it) => writeFileSync(it.at("ca/00000000.0"), "")],
  ["problem", "CA directory", "Other CA expired at", (it) => install(it.at("ca"), stranger)],
  [
    "problem",
    "CA directory",
    "CRL.* expired",
    (it) => it.crl(craftRevocationList(authority, { nextUpdate: Date.now() - HOUR })),
  ],
  ["warning", "CA directory", "CRL.* expires", (it) => it.crl(craftRevocationList(authority))],
  ["problem", "CA directory", "not validly signed", (it) => it.crl(craftRevocationList(craftAuthority(undefined, CA)))],
  ["problem", "CA directory", "holds no CRL", (it) => it.crl("<html>")],
  ["problem", "grid-mapfile", "line 2: a quote is not closed", (it) => it.map(`"${USER2} ada`)],
  ["problem", "grid-mapfile", "line 2: it has no account", (it) => it.map(`"${USER2}"`)],
  ["problem", "grid-mapfile", "line 2: that is no subject", (it) => it.map(`"CN=ada,O=Grid" ada`)],
  ["problem", "grid-mapfile", "line 2: the pool .grid has no account", (it) => it.map(`"${USER2}" .grid`)],
  ["warning", "grid-mapfile", "line 2: an earlier line", (it) => it.map(`"${USER1}" ada`)],
  ["problem", "store", "cannot write in .*/map", (it) => it.configure({ stateDir: "map/state" })],
  ["problem", "engine", 'no account "no-such-account"', (it) => it.map(`"${USER2}" no-such-account`)],
  ["problem", "engine", "no jobs as root", (it) => (it.configure({ jobs: {} }), it.map(`"${USER2}" root`))],
];

test.each(CASES)("%s with the %s: %s", async (status, check, message, spoil) => {
  const site = installation();
  spoil(site);
  expect(await site.faults()).toContainEqual(fault(status, check, message));
});

test("two folders with one fault give one finding", async () => {
  const site = installation();
  site.configure({ stateDir: "map/state", logDir: "map/log" });
  expect(await site.faults()).toEqual([fault("problem", "store", "cannot write in .*/map")]);
});

test("a CA that has been renewed is judged by its new certificate", async () => {
  const site = installation();
  install(site.at("ca"), craftAuthority(undefined, CA, inDays(-0.5)), { extension: "1" });
  expect(await site.faults()).toEqual([]);
});

function dispatcherOf(site: object) {
  const files = installation();
  files.configure({ role: "dispatcher", nodes: undefined, jobs: undefined, sites: [{ name: "east", ...site }] });
  return files;
}

test("a dispatcher is told of a site that is down, and of one that does not take it for its dispatcher", async () => {
  const url = `https://localhost:${await freePorts(1)}`;
  const [site, dispatcher] = [installation(), dispatcherOf({ url })];
  expect(await dispatcher.faults()).toEqual([fault("problem", "peers", "east at .* cannot be asked", "start it")]);
  for (const dispatchers of [[], [HOST]]) {
    site.configure({ url, listen: { host: "127.0.0.1" } }, { dispatchers });
    const running = await serve(await loadConfig(site.at("config.yaml")), "warn");
    const untrusted = fault("problem", "peers", "gives no forecast", `add ${HOST} to its security.dispatchers`);
    expect(await dispatcher.faults().finally(() => running.close())).toEqual(dispatchers.length ? [] : [untrusted]);
  }
});

test.each([
  [5.5 * MINUTE, "about 5m.* ahead of ours"],
  [-1.5 * HOUR - MINUTE / 2, "about 1h30m.* behind ours"],
])("a site whose clock is off by %i ms is named", async (skew, message) => {
  const server = createServer(serverTlsOptions(host), (_, response) =>
    response.setHeader("Date", new Date(Date.now() + skew).toUTCString()).end(),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const url = `https://localhost:${(server.address() as AddressInfo).port}`;
  const dispatcher = dispatcherOf({ url, plain: { processors: 1, users: ["/"] } });
  expect(await dispatcher.faults()).toEqual([fault("problem", "peers", message, "NTP")]);
});
