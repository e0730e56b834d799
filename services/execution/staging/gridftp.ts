import { connect, isIP } from "node:net";
import { ChainVerifier } from "../../../security/chain.js";
import { clientTlsOptions, needsLowestLevel } from "../../../security/tls.js";
import { credentialIn } from "../../../wsdl/model/delegation.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import { MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { isFolder, pathIn } from "../../../wsdl/model/transfer-urls.js";
import { permittedAddresses, type DestinationPolicy } from "../../runtime/destinations.js";
import { runTool } from "../spawn-tool.js";
import type { AccountShell } from "./account-shell.js";
import { GsiChannel, refusalFor } from "./gsi-channel.js";

const PATH = "/usr/local/bin:/usr/bin:/bin";
const GRIDFTP_PORT = 2811;
const STALL_LIMIT = 2 * MINUTE;
const FINAL_CAUSES = /No such file|Permission denied|Login incorrect|Authorization denied|Is a directory/i;

/** The proxy comes on standard input. Its file has lost its name by then, so not even SIGKILL leaves it behind. */
const COPY = `
draft=$(mktemp) && exec 5>"$draft" && rm "$draft" && draft= && cat >&5 && is_whole || exit
X509_USER_PROXY=/dev/fd/5 globus-url-copy "$@" 3<&-
`;

/** Only OpenSSL's own configuration lets it present the SHA-1 chains that Globus's Java clients delegate. */
const COPY_WITH_SHA1 = `
export OPENSSL_CONF=/dev/fd/4
exec 4<<'END'
openssl_conf = modules
[modules]
ssl_conf = contexts
[contexts]
system_default = level
[level]
CipherString = DEFAULT:@SECLEVEL=0
END
${COPY}`;

export async function checkGridFtp(): Promise<void> {
  const found = await runTool(["env", `PATH=${PATH}`, "/bin/sh", "-c", "command -v globus-url-copy"]);
  if (found.kind === "failed")
    throw new Refusal("unsupported", "this site has no globus-url-copy, and so cannot stage gsiftp URLs");
}

/** GridFTP with a user's proxy, within the owner's policy. */
export class GridFtp {
  constructor(
    private readonly policy: DestinationPolicy,
    private readonly certDir: string,
    private readonly proxy: string,
    private readonly signal: AbortSignal,
  ) {}

  async copy(shell: AccountShell, source: URL, destination: URL): Promise<void> {
    const [from, to] = [await this.pinned(source, "-ss"), await this.pinned(destination, "-ds")];
    const flags = ["-create-dest", "-stall-timeout", `${STALL_LIMIT / SECOND}`, ...from.flags, ...to.flags];
    const parameters = [...flags, ...(isFolder(source.pathname) ? ["-recurse"] : []), from.url, to.url];
    const script = needsLowestLevel(credentialIn(this.proxy)) ? COPY_WITH_SHA1 : COPY;
    try {
      await shell.run(script, parameters, { input: this.proxy, environment: { PATH, X509_CERT_DIR: this.certDir } });
    } catch (error) {
      throw error instanceof Refusal && FINAL_CAUSES.test(error.message)
        ? new Refusal("invalid", error.message)
        : error;
    }
  }

  /** globus-url-copy cannot delete. A folder goes with all that is in it. */
  async remove(url: URL): Promise<void> {
    const path = pathIn(`file://${url.pathname}`);
    if (/[\r\n]/.test(path) || /^[/~]*$/.test(path))
      throw new Refusal("invalid", "that is no path that can be deleted");
    await this.withServer(url, async (channel) => {
      for (const command of [
        "USER :globus-mapping:",
        "PASS none",
        `${isFolder(path) ? "SITE RDEL" : "DELE"} ${path}`,
      ]) {
        const reply = await channel.ask(command);
        if (!(reply.code < 400 || reply.text.includes("No such file"))) throw refusalFor(reply);
      }
    });
  }

  /**
   * globus-url-copy is given the address that was checked, since a second look-up may give another. It then cannot match
   * the host's name, so that is done here, and it is told whose certificate to expect.
   */
  private async pinned(url: URL, subjectFlag: string): Promise<{ url: string; flags: string[] }> {
    if (url.protocol === "file:") return { url: url.href, flags: [] };
    return this.withServer(url, (channel, address) => {
      const { subject } = new ChainVerifier(this.certDir).verify(channel.serverChain, Date.now());
      const isV6 = isIP(address) === 6;
      return {
        url: `gsiftp://${isV6 ? `[${address}]` : address}:${url.port || GRIDFTP_PORT}${url.pathname || "/"}`,
        flags: [subjectFlag, subject, ...(isV6 ? ["-ipv6"] : [])],
      };
    });
  }

  private async withServer<T>(url: URL, use: (channel: GsiChannel, address: string) => T | Promise<T>): Promise<T> {
    const { policy, certDir, proxy, signal } = this;
    const tls = clientTlsOptions(credentialIn(proxy), certDir);
    const addresses = await permittedAddresses(policy, url.hostname);
    const address = addresses.find((it) => isIP(it) === 4) ?? addresses[0];
    const socket = connect({ host: address, port: Number(url.port || GRIDFTP_PORT), timeout: STALL_LIMIT, signal });
    socket.on("timeout", () => socket.destroy(new Error("the server has stalled")));
    const channel = new GsiChannel(socket, { ...tls, host: url.hostname.replace(/^\[|\]$/g, "") });
    try {
      await channel.authenticate();
      return await use(channel, address);
    } finally {
      channel.close();
    }
  }
}
