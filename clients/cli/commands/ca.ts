import { resolve } from "node:path";
import { Option, type Command } from "commander";
import type { CertificateAuthority, KeyOptions } from "../../../security/authority.js";
import type { KeyType } from "../../../security/keys.js";
import { parseDuration } from "../../../wsdl/text/duration.js";
import { list } from "../arguments.js";
import { askNewPassphrase, askPassphrase, type PassphraseOptions } from "../passphrase.js";
import { fields, report, type ReportOptions } from "../report.js";

interface CommonFlags extends ReportOptions, PassphraseOptions {
  readonly dir: string;
}

interface NewKeyFlags extends CommonFlags {
  readonly lifetime: string;
  readonly keyType: KeyType;
  readonly encrypt?: boolean;
}

interface CreateFlags extends NewKeyFlags {
  readonly permit?: string[];
}

interface IssueFlags extends NewKeyFlags {
  readonly host?: string[];
  readonly cert?: string;
  readonly key?: string;
  readonly legacy?: boolean;
}

export function addCaCommands(program: Command): void {
  const ca = program.command("ca").description("run a small certificate authority");

  const creating = ca
    .command("create")
    .description("create a CA, and a CA directory that trusts it")
    .argument("<subject>", "the CA's name, such as '/O=Grid/OU=Lab/CN=Lab CA'")
    .option("--permit <pattern>", "subjects that it may sign; repeatable (default: its own up to the CN, /*)", list);
  withCommonFlags(withNewKeyFlags(creating, "3650d")).action(create);

  const issuing = ca
    .command("issue")
    .description("make a key and a certificate for a user or a host")
    .argument("<subject>", "the holder's name, such as /O=Grid/OU=Lab/CN=user1")
    .option("--host <name>", "a DNS name or IP address, which makes it a host's certificate; repeatable", list)
    .option("--cert <file>", "where to write the certificate (default: usercert.pem or hostcert.pem)")
    .option("--key <file>", "where to write the key (default: userkey.pem or hostkey.pem)")
    .option("--legacy", "sign with SHA-1 and write a traditional key, as Globus's Java clients need");
  withCommonFlags(withNewKeyFlags(issuing, "365d")).action(issue);

  const revoking = ca
    .command("revoke")
    .description("revoke a certificate, and with it all its proxies")
    .argument("<certificate>", "its file, or its serial number in hexadecimal");
  withCommonFlags(revoking).action(revoke);
}

function withNewKeyFlags(command: Command, lifetime: string): Command {
  return command
    .option("--lifetime <duration>", "how long the certificate is valid", lifetime)
    .addOption(new Option("--key-type <type>", "the kind of key").choices(["rsa", "ecdsa"]).default("rsa"))
    .option("--encrypt", "protect the new key with a passphrase");
}

function withCommonFlags(command: Command): Command {
  return command
    .option("--dir <folder>", "the CA's folder", "ca")
    .option("--pwstdin", "read passphrases from standard input, one a line, the CA's first")
    .option("--json", "print JSON");
}

async function create(subject: string, flags: CreateFlags): Promise<void> {
  const { CertificateAuthority } = await import("../../../security/authority.js");
  const options = { ...(await keyOptions(subject, flags)), permits: flags.permit };
  const authority = await CertificateAuthority.create(flags.dir, options);
  print(flags, {
    subject: authority.subject,
    expires: new Date(authority.expires).toISOString(),
    cert: authority.certPath,
    key: authority.keyPath,
    certDir: authority.certDir,
  });
}

async function issue(subject: string, flags: IssueFlags): Promise<void> {
  const authority = await openAuthority(flags);
  const holder = flags.host ? "host" : "user";
  const certPath = resolve(flags.cert ?? `${holder}cert.pem`);
  const keyPath = resolve(flags.key ?? `${holder}key.pem`);
  const terms = { hosts: flags.host, legacy: flags.legacy, certPath, keyPath };
  const issued = await authority.issue({ ...(await keyOptions(subject, flags)), ...terms });
  print(flags, { ...issued, expires: new Date(issued.expires).toISOString(), cert: certPath, key: keyPath });
}

async function revoke(certificate: string, flags: CommonFlags): Promise<void> {
  const authority = await openAuthority(flags);
  const revoked = await authority.revoke(certificate);
  report(flags, { ...revoked, certDir: authority.certDir }, () =>
    fields({
      revoked: revoked.subject ?? "a certificate of which this CA has no record; check the serial number",
      serial: revoked.serial,
      certDir: authority.certDir,
    }),
  );
}

async function openAuthority(flags: CommonFlags): Promise<CertificateAuthority> {
  const { CertificateAuthority } = await import("../../../security/authority.js");
  return CertificateAuthority.open(flags.dir, { passphrase: () => askPassphrase("Passphrase of the CA: ", flags) });
}

async function keyOptions(subject: string, flags: NewKeyFlags): Promise<KeyOptions> {
  const lifetime = parseDuration(flags.lifetime);
  const passphrase = flags.encrypt ? await askNewPassphrase(flags) : undefined;
  return { subject, lifetime, keyType: flags.keyType, passphrase };
}

function print(flags: ReportOptions, result: Record<string, string>): void {
  report(flags, result, () => fields(result));
}
