import { existsSync } from "node:fs";
import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { userInfo } from "node:os";
import { dirname, join, relative } from "node:path";
import { parseDocument, stringify } from "yaml";
import { CertificateAuthority, type IssueOptions } from "../../../security/authority.js";
import { gridMapfileLine } from "../../../security/gridmap.js";
import { DAY } from "../../../wsdl/model/time.js";
import { decodeText } from "../../../wsdl/text/decode.js";
import { shellWord } from "../../../wsdl/text/shell.js";
import {
  HOST_NAMES,
  LOOPBACK,
  MAPPED_USERS,
  subjectNamed,
  type KeyPair,
  type Layout,
  type Member,
  type Shape,
} from "./layout.js";

const CERTIFICATE_LIFETIME = 3650 * DAY;
const MEGABYTES_PER_CPU = 2048;

/** What `grid.json` holds. */
export interface GridSummary {
  readonly dispatcher: string;
  readonly sites: Readonly<Record<string, string>>;
  readonly caCert: string;
  readonly caKey: string;
  readonly certDir: string;
  readonly gridMapfiles: Readonly<Record<string, string>>;
  readonly users: Layout["users"];
  readonly legacy?: LegacySummary;
}

/** The gateway's URLs, and the files that Globus's Java clients can read. */
export interface LegacySummary extends Pick<GridSummary, "dispatcher" | "sites" | "certDir"> {
  readonly users: Readonly<Record<keyof Layout["users"], KeyPair & { readonly proxy: string }>>;
}

/** Makes whatever is missing, and leaves alone whatever is there: it may have been edited. */
export async function createMissingFiles(layout: Layout, shape: Shape): Promise<GridSummary> {
  const { ca: folder, dispatcher, sites, users } = layout;
  const members = [dispatcher, ...sites];
  if (!CertificateAuthority.exists(folder)) {
    await CertificateAuthority.create(folder, {
      subject: subjectNamed("test grid CA"),
      lifetime: CERTIFICATE_LIFETIME,
    });
  }
  const ca = await CertificateAuthority.open(folder);
  await Promise.all([
    ...members.map((member) => issueIfMissing(ca, member, { hosts: HOST_NAMES })),
    ...Object.values(users).map((user) => issueIfMissing(ca, user)),
  ]);

  const mappings = MAPPED_USERS.map((name) => `${gridMapfileLine(users[name].subject, userInfo().username)}\n`);
  for (const member of members) {
    await writeIfMissing(member.gridMapfile, mappings.join(""));
    await writeIfMissing(member.config, stringify(configOf(member, layout, shape, ca.certDir)));
  }
  return {
    dispatcher: dispatcher.url,
    sites: Object.fromEntries(sites.map(({ name, url }) => [name, url])),
    caCert: ca.certPath,
    caKey: ca.keyPath,
    certDir: ca.certDir,
    gridMapfiles: Object.fromEntries(members.map(({ name, gridMapfile }) => [name, gridMapfile])),
    users,
  };
}

/** Puts new URLs into the configurations, and keeps the rest of their text. */
export async function moveUrls(layout: Layout): Promise<void> {
  for (const member of [layout.dispatcher, ...layout.sites]) {
    const document = parseDocument(decodeText(await readFile(member.config)));
    document.set("url", member.url);
    for (let index = 0; document.hasIn(["sites", index]); index++) {
      const site = layout.sites.find(({ name }) => name === document.getIn(["sites", index, "name"]));
      if (site) document.setIn(["sites", index, "url"], site.url);
    }
    await writeFile(member.config, document.toString());
  }
}

export async function writeSummary(folder: string, summary: GridSummary): Promise<void> {
  const { cert, key } = summary.users.user1;
  await writeEnvironment(join(folder, "env.sh"), {
    GRIDSLOT_URL: summary.dispatcher,
    PBS_DEFAULT: "site1",
    GRIDSLOT_SPOOL: join(folder, "spool"),
    X509_USER_CERT: cert,
    X509_USER_KEY: key,
    // It is used once proxy-init has made it. Naming it keeps a proxy for some other grid out of the way.
    X509_USER_PROXY: join(dirname(cert), "proxy.pem"),
    X509_CERT_DIR: summary.certDir,
    GRIDMAP: summary.gridMapfiles.site1 ?? "",
  });
  await writeFile(join(folder, "grid.json"), `${JSON.stringify(summary, undefined, 2)}\n`);
}

export async function writeEnvironment(path: string, variables: Readonly<Record<string, string>>): Promise<void> {
  const lines = Object.entries(variables).map(([name, value]) => `export ${name}=${shellWord(value)}\n`);
  await writeFile(path, lines.join(""));
}

function configOf(member: Member, { folder, dispatcher, sites, users }: Layout, shape: Shape, certDir: string): object {
  const { name, url } = member;
  const nearby = (path: string): string => relative(dirname(member.config), path);
  const common = { name, url, listen: { host: LOOPBACK }, stateDir: "state", logDir: "log" };
  const security = {
    cert: nearby(member.cert),
    key: nearby(member.key),
    certDir: nearby(certDir),
    gridMapfile: nearby(member.gridMapfile),
    administrators: [users.admin.subject],
  };
  if (member === dispatcher) {
    return {
      role: "dispatcher",
      ...common,
      security: { ...security, sites: sites.map(({ subject }) => subject) },
      sites: sites.map((site) => ({ name: site.name, url: site.url })),
    };
  }
  return {
    role: "site",
    ...common,
    security: { ...security, dispatchers: [dispatcher.subject] },
    nodes: [{ name: "node", count: shape.nodes, processors: shape.cpus, memory: shape.cpus * MEGABYTES_PER_CPU }],
    jobs: { defaultWallTime: "1h", killGrace: "5s", allowRoot: userInfo().uid === 0, allowFork: true },
    prices: { coefficient: 1, idle: 0 },
    torque: { spool: nearby(join(folder, "spool")), keepCompleted: "1h" },
  };
}

export async function issueIfMissing(
  ca: CertificateAuthority,
  { subject, cert, key }: KeyPair,
  options: Pick<IssueOptions, "hosts" | "legacy"> = {},
): Promise<void> {
  if (existsSync(cert)) return;
  // A key without its certificate is what an interrupted first run leaves.
  await rm(key, { force: true });
  await mkdir(dirname(cert), { recursive: true });
  await ca.issue({ ...options, subject, certPath: cert, keyPath: key, lifetime: CERTIFICATE_LIFETIME });
}

async function writeIfMissing(path: string, text: string): Promise<void> {
  if (!existsSync(path)) await writeFile(path, text);
}
