import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CaDirectory } from "../../../security/ca-directory.js";
import { findCertDir } from "../../../security/credentials.js";
import { certificatesIn } from "../../../security/files/pem.js";
import { allows, titleOf, type Certificate } from "../../../security/x509/certificate.js";
import { nameHashes, sameName } from "../../../security/x509/name.js";
import { causeOf, messageOf } from "../../../wsdl/model/errors.js";
import { DAY } from "../../../wsdl/model/time.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { counted } from "../../../wsdl/text/phrases.js";
import type { Config } from "../config-schema.js";
import { expiry, problem, unlessFaulty, warning, type Finding } from "./finding.js";

const CRL_NOTICE = 2 * DAY;
const NEW_CRL = "fetch the CA's current CRL, as fetch-crl does; none of its certificates is accepted with a bad one";

export function checkAuthorities({ security }: Config): Finding[] {
  const directory = new CaDirectory(findCertDir(security.certDir));
  const all = directory.allCertificates();
  const findings = readdirSync(directory.path)
    .filter((name) => /^[\da-f]{8}\.\d+$/.test(name))
    .flatMap((name) => checkFile(directory, name));
  if (all.length === 0) {
    const mend = "copy each CA's certificate there as HASH.0, where openssl x509 -noout -hash gives HASH";
    findings.push(problem(`${directory.path} has no CA`, mend));
  }
  // A renewed CA has several certificates, and it is the last that counts.
  const latest = all.filter((ca) => !all.some((it) => sameName(it.subject, ca.subject) && it.notAfter > ca.notAfter));
  findings.push(...latest.flatMap((authority) => checkAuthority(directory, authority)));
  return unlessFaulty(findings, `${directory.path} has ${counted(latest.length, "CA")}, and no stale CRL`);
}

function checkFile(directory: CaDirectory, name: string): Finding[] {
  const path = join(directory.path, name);
  try {
    const [{ subject, fingerprint }] = certificatesIn(readFileSync(path));
    if (directory.certificatesNamed(subject).some((found) => found.fingerprint === fingerprint)) return [];
    const mend = `name it ${nameHashes(subject)[0]}.0, or with the first number after that which is free`;
    return [problem(`${path} is never looked at, as its name does not fit ${subject.text}`, mend)];
  } catch (error) {
    return [problem(`cannot use ${path}: ${causeOf(error)}`, "install the CA's certificate again, or remove the file")];
  }
}

function checkAuthority(directory: CaDirectory, authority: Certificate): Finding[] {
  const { subject, notBefore, notAfter } = authority;
  const findings = expiry(titleOf(authority), notAfter, "install the CA's new certificate, or remove its files");
  if (notBefore > Date.now())
    findings.push(warning(`${titleOf(authority)} is not valid until ${formatInstant(notBefore)}`, "check the clock"));
  try {
    directory.signingPolicyOf(subject);
    const installed = directory.revocationListsOf(subject);
    const lists = installed.filter((list) => allows(authority, "cRLSign") && list.isSignedBy(authority));
    const [title, staleAt] = [`the CRL of ${subject.text}`, Math.max(...lists.map((list) => list.nextUpdate))];
    if (lists.length > 0) findings.push(...expiry(title, staleAt, NEW_CRL, CRL_NOTICE));
    else if (installed.length > 0) findings.push(problem(`${title} is not validly signed by that CA`, NEW_CRL));
  } catch (error) {
    findings.push(problem(messageOf(error), "get that file from its CA again"));
  }
  return findings;
}
