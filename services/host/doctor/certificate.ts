import { stat } from "node:fs/promises";
import { ChainVerifier } from "../../../security/chain.js";
import { findCertDir, firstToExpire, loadCredential } from "../../../security/credentials.js";
import { certificatesIn } from "../../../security/files/pem.js";
import { requireHostName } from "../../../security/tls.js";
import { titleOf } from "../../../security/x509/certificate.js";
import { messageOf } from "../../../wsdl/model/errors.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import type { Config } from "../config-schema.js";
import { expiry, problem, unlessFaulty, warning, type Finding } from "./finding.js";

const OPEN_TO_OTHERS = 0o007;

export async function checkCertificate({ url, security: { cert, key, certDir } }: Config): Promise<Finding[]> {
  const chain = certificatesIn((await loadCredential({ cert, key })).certificatePem);
  const [{ x509, subject }] = chain;
  const first = firstToExpire(chain);
  const findings = expiry(titleOf(first), first.notAfter, "ask its CA for a new one, and restart the service");
  const attempt = (check: () => unknown, mend: string): void => {
    try {
      check();
    } catch (error) {
      findings.push(problem(messageOf(error), mend));
    }
  };

  const host = new URL(url).hostname.replace(/^\[|\]$/g, "");
  attempt(() => requireHostName(host, x509), `get a certificate for ${host}, or put one of its names in url`);
  const sent = chain.map((certificate) => certificate.x509);
  attempt(
    () => new ChainVerifier(findCertDir(certDir)).verify(sent, Date.now()),
    "put its CA and a current CRL in the CA directory, or get a new certificate from a CA that is there",
  );
  if ((await stat(key)).mode & OPEN_TO_OTHERS)
    findings.push(warning(`the key ${key} is open to every account`, `chmod 600 ${key}`));
  return unlessFaulty(findings, `${subject.text} is for ${host}, and valid until ${formatInstant(first.notAfter)}`);
}
