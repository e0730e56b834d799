import type { Command } from "commander";
import { defaultProxyPath } from "../../../security/locations.js";
import type { ProxyDescription } from "../../../security/proxy.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { formatDuration, parseDuration } from "../../../wsdl/text/duration.js";
import { wholeNumber } from "../arguments.js";
import { askPassphrase, type PassphraseOptions } from "../passphrase.js";
import { fields, report, type ReportOptions } from "../report.js";

interface InitFlags extends ReportOptions, PassphraseOptions {
  readonly cert?: string;
  readonly key?: string;
  readonly out?: string;
  readonly lifetime: string;
  readonly limited?: boolean;
  readonly legacy?: boolean;
  readonly pathLength?: number;
}

interface InfoFlags extends ReportOptions {
  readonly file?: string;
  readonly validFor?: string;
}

const STYLE_NAMES = { rfc3820: "RFC 3820", draft: "pre-RFC draft", legacy: "legacy" } as const;
const PROXY_DEFAULT = "(default: $X509_USER_PROXY, or /tmp/x509up_u<uid>)";

export function addProxyCommands(program: Command): void {
  program
    .command("proxy-init")
    .description("make a short-lived proxy of your certificate")
    .option("--cert <file>", "the certificate, or a proxy (default: $X509_USER_CERT, or ~/.globus/usercert.pem)")
    .option("--key <file>", "its key (default: $X509_USER_KEY, or ~/.globus/userkey.pem)")
    .option("--out <file>", `where to write the proxy ${PROXY_DEFAULT}`)
    .option("--lifetime <duration>", "how long the proxy is valid", "12h")
    .option("--limited", "make a proxy that cannot start jobs")
    .option("--legacy", "make a proxy in the style of Globus Toolkit 2, not of RFC 3820")
    .option("--path-length <count>", "how many further proxies may be made from it", wholeNumber(0))
    .option("--pwstdin", "read the key's passphrase from standard input")
    .option("--json", "print JSON")
    .action(proxyInit);

  program
    .command("proxy-info")
    .description("describe a proxy; fails if it has expired")
    .option("--file <file>", `the proxy ${PROXY_DEFAULT}`)
    .option("--valid-for <duration>", "fail unless it lasts this much longer")
    .option("--json", "print JSON")
    .action(proxyInfo);
}

async function proxyInit(flags: InitFlags): Promise<void> {
  const { cert, key, limited, legacy, pathLength, out: path = defaultProxyPath() } = flags;
  const lifetime = parseDuration(flags.lifetime);
  const { loadUserCredential } = await import("../../../security/credentials.js");
  const { createProxy, describeProxy, writeProxy } = await import("../../../security/proxy.js");
  const passphrase = (): Promise<string> => askPassphrase("Passphrase of your key: ", flags);
  const credential = await loadUserCredential({ cert, key, passphrase });
  const proxy = await createProxy(credential, { lifetime, limited, legacy, pathLength });
  await writeProxy(path, proxy);
  print(flags, path, describeProxy(proxy));
}

async function proxyInfo(flags: InfoFlags): Promise<void> {
  const { file: path = defaultProxyPath() } = flags;
  const needed = flags.validFor === undefined ? 0 : parseDuration(flags.validFor);
  const { describeProxyFile } = await import("../../../security/proxy.js");
  const proxy = await describeProxyFile(path);
  print(flags, path, proxy);
  const left = proxy.expires - Date.now();
  if (left < needed) {
    const state = left < 0 ? "has expired" : `expires in less than ${formatDuration(needed)}`;
    throw new Refusal("unauthenticated", `the proxy ${path} ${state}; run gridslot proxy-init`);
  }
}

function print(flags: ReportOptions, path: string, proxy: ProxyDescription): void {
  const secondsLeft = Math.max(0, Math.floor((proxy.expires - Date.now()) / SECOND));
  const expires = new Date(proxy.expires).toISOString();
  report(flags, { ...proxy, expires, secondsLeft, path }, () =>
    fields({
      subject: proxy.subject,
      issuer: proxy.issuer,
      identity: proxy.identity,
      type: `${STYLE_NAMES[proxy.style]}, ${proxy.rights}`,
      "path length": proxy.pathLength,
      key: proxy.key,
      path,
      expires,
      "time left": formatDuration(secondsLeft * SECOND),
    }),
  );
}
