import { once } from "node:events";
import { chmodSync, cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { CertificateAuthority } from "../../security/authority.js";
import { gridMapfileLine } from "../../security/gridmap.js";
import { startProgram } from "../support/command.js";
import type { TestGrid } from "../support/grid.js";
import { scratchFolder } from "../support/scratch.js";

/** Globus's own server on loopback, for the current test. It maps user1 to `nobody`. Gives its port. */
export async function gridFtpServer(
  grid: TestGrid,
  hosts = ["localhost", "127.0.0.1"],
  subject = "/O=gridslot/CN=storage",
) {
  const { caCert, certDir, users } = grid.summary;
  const folder = scratchFolder();
  const [certPath, keyPath, mapfile] = [
    join(folder, "cert.pem"),
    join(folder, "key.pem"),
    join(folder, "grid-mapfile"),
  ];
  await (await CertificateAuthority.open(join(caCert, ".."))).issue({ subject, hosts, certPath, keyPath });
  writeFileSync(mapfile, `${gridMapfileLine(users.user1.subject, "nobody")}\n`);
  // The server reads it again for each data channel, as the mapped account.
  chmodSync(folder, 0o755);
  cpSync(certDir, join(folder, "certificates"), { recursive: true });
  // As a server must be that is to take the Java clients' SHA-1.
  const openssl = join(folder, "openssl.cnf");
  writeFileSync(
    openssl,
    "openssl_conf=a\n[a]\nssl_conf=b\n[b]\nsystem_default=c\n[c]\nCipherString=HIGH:@SECLEVEL=0\n",
  );
  const flags = "-daemon -port 0 -control-interface 127.0.0.1 -data-interface 127.0.0.1 -disable-usage-stats";
  const env = {
    X509_USER_CERT: certPath,
    X509_USER_KEY: keyPath,
    X509_CERT_DIR: join(folder, "certificates"),
    GRIDMAP: mapfile,
    OPENSSL_CONF: openssl,
    GLOBUS_USAGE_OPTOUT: "1",
  };
  const { child, seen } = startProgram("/usr/sbin/globus-gridftp-server", ["-c", "/dev/null", ...flags.split(" ")], {
    env,
  });
  onTestFinished(async () => void (child.kill("SIGKILL") && (await once(child, "exit"))));
  await expect.poll(() => seen.stdout + seen.stderr).toMatch(/listening at \S+:\d+\n/);
  return Number(/:(\d+)\n/.exec(seen.stdout)![1]);
}
