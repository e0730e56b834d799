import { X509Certificate } from "node:crypto";
import { readCertificate, type Certificate } from "../x509/certificate.js";
import { byteText } from "./byte-text.js";

export interface PemBlock {
  readonly label: string;
  /** Only a traditionally encrypted key has any. */
  readonly headers: readonly string[];
  readonly der: Buffer;
}

/** The blocks of a PEM file, whatever its encoding, line ends and indentation, and whatever text lies between them. */
export function pemBlocks(source: Buffer | string): PemBlock[] {
  const blocks: PemBlock[] = [];
  let open: { label: string; headers: string[]; base64: string[] } | undefined;
  for (const line of (typeof source === "string" ? source : byteText(source).text).split("\n").map((l) => l.trim())) {
    if (open === undefined) {
      // Not anchored at the start: joining files can leave a byte-order mark there.
      const label = /-----BEGIN ([A-Z\d ]+)-----$/.exec(line)?.[1];
      if (label !== undefined) open = { label, headers: [], base64: [] };
    } else if (line === `-----END ${open.label}-----`) {
      blocks.push({ label: open.label, headers: open.headers, der: Buffer.from(open.base64.join(""), "base64") });
      open = undefined;
    } else if (line.startsWith("-----")) {
      break;
    } else {
      (line.includes(":") ? open.headers : open.base64).push(line);
    }
  }
  if (open) throw new Error(`its ${open.label} block has no proper END line`);
  return blocks;
}

export function formatPem(label: string, der: Buffer, headers: readonly string[] = []): string {
  const preamble = headers.length > 0 ? [...headers, ""] : [];
  const body = der.toString("base64").match(/.{1,64}/g) ?? [];
  return [`-----BEGIN ${label}-----`, ...preamble, ...body, `-----END ${label}-----`, ""].join("\n");
}

export type Chain = readonly [leaf: Certificate, ...issuers: Certificate[]];

export function certificatesIn(source: Buffer | string): Chain {
  const [leaf, ...issuers] = pemBlocks(source)
    .filter(({ label }) => label === "CERTIFICATE")
    .map(({ der }) => readCertificate(x509FromDer(der)));
  if (leaf === undefined) throw new Error("it holds no certificate in PEM form");
  return [leaf, ...issuers];
}

export function certificatesToPem(certificates: readonly Certificate[]): string {
  return certificates.map(({ x509 }) => x509.toString()).join("");
}

/** Given bare DER, Node first searches it for PEM, and would return any certificate that this one merely quotes. */
export function x509FromDer(der: Buffer): X509Certificate {
  try {
    return new X509Certificate(formatPem("CERTIFICATE", der));
  } catch (cause) {
    throw new Error("a certificate in it is damaged", { cause });
  }
}
