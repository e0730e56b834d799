import type { Config } from "../config-schema.js";
import { loadConfig } from "../config.js";
import { checkAuthorities } from "./authorities.js";
import { checkCertificate } from "./certificate.js";
import { checkEngine } from "./engine.js";
import { problemFrom, type Finding } from "./finding.js";
import { checkMappings } from "./mappings.js";
import { checkPeers } from "./peers.js";
import { checkState } from "./store.js";

export type Diagnosis = { readonly check: string } & Finding;

interface Check {
  readonly name: string;
  readonly run: (config: Config) => Finding[] | Promise<Finding[]>;
  /** For an error that `run` throws, and that names no way out. */
  readonly mend: string;
}

const CHECKS: readonly Check[] = [
  { name: "certificate", run: checkCertificate, mend: "set security.cert and security.key to the host's pair" },
  { name: "CA directory", run: checkAuthorities, mend: "set security.certDir to a hashed directory of CAs" },
  { name: "grid-mapfile", run: checkMappings, mend: "make that file readable, or set security.gridMapfile" },
  { name: "store", run: checkState, mend: "mend the setting store or stateDir" },
  { name: "engine", run: (it) => (it.role === "site" ? checkEngine(it) : []), mend: "mend that setting or file" },
  { name: "peers", run: checkPeers, mend: "mend the certificate and the CA directory first" },
];

/** Changes nothing, and can run beside the service. One check that fails does not keep the others from running. */
export async function diagnose(path: string): Promise<Diagnosis[]> {
  let config: Config;
  try {
    config = await loadConfig(path);
  } catch (error) {
    return [{ check: "configuration", ...problemFrom(error, "mend the file; the other checks need it") }];
  }
  const diagnoses: Diagnosis[] = [];
  for (const { name, run, mend } of CHECKS) {
    const findings = await Promise.resolve(config)
      .then(run)
      .catch((error: unknown) => [problemFrom(error, mend)]);
    diagnoses.push(...findings.map((finding) => ({ check: name, ...finding })));
  }
  return diagnoses;
}
