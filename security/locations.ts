// Where Globus looks for things. An empty variable counts as unset.
import { existsSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { Refusal } from "../wsdl/model/errors.js";

export type Environment = Readonly<Record<string, string | undefined>>;

export interface KeyPairPaths {
  readonly cert: string;
  readonly key: string;
}

const SYSTEM_FOLDER = "/etc/grid-security";

export const userId = (): number => process.getuid?.() ?? 0;
const home = (env: Environment): string => env.HOME || homedir();

export function defaultProxyPath(env: Environment = process.env): string {
  return env.X509_USER_PROXY || `/tmp/x509up_u${userId()}`;
}

/** The user's certificate and key; for root without any, the host's. */
export function defaultKeyPairPaths(env: Environment): KeyPairPaths {
  const user = { cert: join(home(env), ".globus/usercert.pem"), key: join(home(env), ".globus/userkey.pem") };
  const host = { cert: join(SYSTEM_FOLDER, "hostcert.pem"), key: join(SYSTEM_FOLDER, "hostkey.pem") };
  return userId() === 0 && !existsSync(user.cert) && existsSync(host.cert) ? host : user;
}

export function defaultGridMapfilePath(env: Environment = process.env): string {
  const standard = userId() === 0 ? join(SYSTEM_FOLDER, "grid-mapfile") : join(home(env), ".gridmap");
  return env.GRIDMAP || env.GLOBUSMAP || standard;
}

/** The hashed directory of trusted CAs. One that is named must exist: trust is never taken from elsewhere instead. */
export function findCertDir(explicit?: string, env: Environment = process.env): string {
  const named = explicit || env.X509_CERT_DIR;
  if (named) {
    if (isFolder(named)) return named;
    const origin = explicit ? "" : ", named by X509_CERT_DIR,";
    const cause = existsSync(named) ? "is not a folder" : "does not exist";
    throw new Refusal("invalid", `the CA directory ${named}${origin} ${cause}`);
  }
  const places = [join(home(env), ".globus/certificates"), join(SYSTEM_FOLDER, "certificates")];
  if (env.GLOBUS_LOCATION) places.push(join(env.GLOBUS_LOCATION, "share/certificates"));
  const found = places.find(isFolder);
  if (found) return found;
  throw new Refusal("invalid", `there is no CA directory at ${places.join(" or ")}; set X509_CERT_DIR`);
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}
