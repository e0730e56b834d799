import { copyFile, mkdir } from "node:fs/promises";
import { join } from "node:path";
import { CertificateAuthority } from "../../../security/authority.js";
import { loadCredential } from "../../../security/credentials.js";
import { certificatesIn } from "../../../security/files/pem.js";
import { loadFile } from "../../../security/files/storage.js";
import { createProxy, writeProxy } from "../../../security/proxy.js";
import { nameHashes } from "../../../security/x509/name.js";
import { DAY } from "../../../wsdl/model/time.js";
import { portOf } from "../addresses.js";
import type { Config } from "../config-schema.js";
import { issueIfMissing, writeEnvironment, type LegacySummary } from "./files.js";
import { HOST_NAMES, LOOPBACK, subjectNamed, type KeyPair, type Layout, type Member } from "./layout.js";

export const LEGACY_PORT_OFFSET = 100;
const PROXY_LIFETIME = 30 * DAY;

/**
 * Globus's Java clients know only SHA-1, which today's curl and Python refuse. So they get files of their own, from the
 * same CA and for the same subjects. The proxies are made anew each time.
 */
export async function createLegacyFiles(layout: Layout): Promise<LegacySummary> {
  const ca = await CertificateAuthority.open(layout.ca);
  const folder = join(layout.folder, "legacy");
  const certDir = join(folder, "certificates");
  const userFiles = async (name: keyof Layout["users"]): Promise<KeyPair & { proxy: string }> => {
    const file = (base: string): string => join(folder, name, `${base}.pem`);
    const user = { subject: layout.users[name].subject, cert: file("usercert"), key: file("userkey") };
    await issueIfMissing(ca, user, { legacy: true });
    await writeProxy(file("proxy"), await createProxy(await loadCredential(user), { lifetime: PROXY_LIFETIME }));
    return { ...user, proxy: file("proxy") };
  };
  const [user1, user2, admin, unmapped] = await Promise.all([
    userFiles("user1"),
    userFiles("user2"),
    userFiles("admin"),
    userFiles("unmapped"),
    issueIfMissing(ca, gatewayHost(layout), { hosts: HOST_NAMES, legacy: true }),
    copyWithoutCrl(ca, certDir),
  ]);
  await writeEnvironment(join(folder, "env.sh"), {
    X509_USER_CERT: user1.cert,
    X509_USER_KEY: user1.key,
    X509_USER_PROXY: user1.proxy,
    X509_CERT_DIR: certDir,
  });
  return {
    dispatcher: legacyUrl(layout.dispatcher),
    sites: Object.fromEntries(layout.sites.map((site) => [site.name, legacyUrl(site)])),
    certDir,
    users: { user1, user2, admin, unmapped },
  };
}

/** It is not written to the member's file, so that the next run has no gateway unless it asks for one. */
export function withGateway(config: Config, layout: Layout, member: Member): Config {
  const { cert, key } = gatewayHost(layout);
  const legacy = { url: legacyUrl(member), listen: { host: LOOPBACK }, cert, key };
  if (config.role === "site") return { ...config, legacy };
  const gateways = new Map(layout.sites.map((site) => [site.url, legacyUrl(site)]));
  return { ...config, legacy, sites: config.sites.map((site) => ({ legacyUrl: gateways.get(site.url), ...site })) };
}

/** The clients look for the host's name in the CN alone. */
function gatewayHost({ folder }: Layout): KeyPair {
  const [cert, key] = [join(folder, "legacy/hostcert.pem"), join(folder, "legacy/hostkey.pem")];
  return { subject: subjectNamed("host/localhost"), cert, key };
}

function legacyUrl({ url }: Member): string {
  const moved = new URL(url);
  moved.port = String(portOf(url) + LEGACY_PORT_OFFSET);
  return moved.origin;
}

/** The oldest clients refuse a host whose CA has a CRL signed with SHA-256. */
async function copyWithoutCrl(ca: CertificateAuthority, certDir: string): Promise<void> {
  const [{ subject }] = await loadFile("CA certificate", ca.certPath, certificatesIn);
  await mkdir(certDir, { recursive: true });
  for (const name of nameHashes(subject).flatMap((hash) => [`${hash}.0`, `${hash}.signing_policy`])) {
    await copyFile(join(ca.certDir, name), join(certDir, name));
  }
}
