import { isIP } from "node:net";
import { Refusal } from "../../../wsdl/model/errors.js";
import { permittedAddresses, type DestinationPolicy } from "../../runtime/destinations.js";
import { runTool } from "../spawn-tool.js";
import type { AccountShell } from "./account-shell.js";

const PATH = "/usr/local/bin:/usr/bin:/bin";
const FINAL_CAUSES = /No such file|Permission denied|Login incorrect|Authorization denied|Is a directory/i;

/** The proxy comes on standard input, and is a file only while the copy runs. */
const COPY = `
X509_USER_PROXY=$(mktemp) || exit
export X509_USER_PROXY
trap 'rm -f "$X509_USER_PROXY"' EXIT
cat >"$X509_USER_PROXY" && is_whole && globus-url-copy "$@" 3<&-
`;

export interface GridFtpOptions {
  readonly outbound: DestinationPolicy;
  readonly certDir: string;
}

export async function checkGridFtp(): Promise<void> {
  const found = await runTool(["env", `PATH=${PATH}`, "/bin/sh", "-c", "command -v globus-url-copy"]);
  if (found.kind === "failed")
    throw new Refusal("unsupported", "this site has no globus-url-copy, and so cannot stage gsiftp URLs");
}

export async function copyByGridFtp(
  shell: AccountShell,
  [source, destination]: readonly [URL, URL],
  proxy: string,
  { outbound, certDir }: GridFtpOptions,
): Promise<void> {
  const [from, to] = [await pinned(source, "-ss", outbound), await pinned(destination, "-ds", outbound)];
  const recursive = source.pathname.endsWith("/") ? ["-recurse"] : [];
  const parameters = [
    "-create-dest",
    "-stall-timeout",
    "120",
    ...recursive,
    ...from.flags,
    ...to.flags,
    from.url,
    to.url,
  ];
  try {
    await shell.run(COPY, parameters, { input: proxy, environment: { PATH, X509_CERT_DIR: certDir } });
  } catch (error) {
    throw error instanceof Refusal && FINAL_CAUSES.test(error.message) ? new Refusal("invalid", error.message) : error;
  }
}

/** It connects to the address that was checked, and still wants the certificate of the host that was named. */
async function pinned(
  url: URL,
  subjectFlag: string,
  policy: DestinationPolicy,
): Promise<{ url: string; flags: string[] }> {
  if (url.protocol === "file:") return { url: url.href, flags: [] };
  const addresses = await permittedAddresses(policy, url.hostname);
  const address = addresses.find((it) => isIP(it) === 4) ?? addresses[0];
  const isNamed = isIP(url.hostname.replace(/^\[|\]$/g, "")) === 0;
  const host = isIP(address) === 6 ? `[${address}]` : address;
  return {
    url: `gsiftp://${host}${url.port && `:${url.port}`}${url.pathname || "/"}`,
    flags: [...(isNamed ? [subjectFlag, `/CN=host/${url.hostname}`] : []), ...(isIP(address) === 6 ? ["-ipv6"] : [])],
  };
}
