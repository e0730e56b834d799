import { readdirSync } from "node:fs";
import { join } from "node:path";
import { causeOf, Refusal } from "../wsdl/model/errors.js";
import { LiveFile } from "./files/live-file.js";
import { everyTime, type Looks } from "./files/looks.js";
import { certificatesIn, pemBlocks } from "./files/pem.js";
import { parseSigningPolicy, type SigningRule } from "./signing-policy.js";
import type { Certificate } from "./x509/certificate.js";
import { readRevocationList, type RevocationList } from "./x509/crl.js";
import { nameHashes, sameName, type Name } from "./x509/name.js";

const CERTIFICATE_FILE = /^[\da-f]{8}\.\d+$/;

/** A hashed directory of trusted CAs. Every answer reflects the files as they are now. */
export class CaDirectory {
  readonly #certificates: FileSet<readonly Certificate[]>;
  readonly #revocationLists: FileSet<readonly RevocationList[]>;
  readonly #policies: FileSet<SigningRule[]>;
  readonly #hashes = new WeakMap<Name, readonly string[]>();

  constructor(
    readonly path: string,
    looks = everyTime,
  ) {
    this.#certificates = new FileSet(path, certificatesIn, looks);
    this.#revocationLists = new FileSet(path, revocationListsIn, looks);
    this.#policies = new FileSet(path, parseSigningPolicy, looks);
  }

  certificatesNamed(name: Name): Certificate[] {
    const found = numbered(this.#certificates, this.#hashesOf(name), ".");
    return found.filter(({ subject }) => sameName(subject, name));
  }

  revocationListsOf(name: Name): RevocationList[] {
    const found = numbered(this.#revocationLists, this.#hashesOf(name), ".r");
    return found.filter(({ issuer }) => sameName(issuer, name));
  }

  /** The file under the current hash if there is one, as for Globus, and otherwise that under the old hash. */
  signingPolicyOf(name: Name): SigningRule[] | undefined {
    for (const hash of this.#hashesOf(name)) {
      const policy = this.#policies.get(`${hash}.signing_policy`);
      if (policy) return policy;
    }
    return undefined;
  }

  /** Every certificate, once. A damaged file is passed over, so that it costs only the trust in its own CA. */
  allCertificates(): Certificate[] {
    const readable = (file: string): readonly Certificate[] => {
      try {
        return this.#certificates.get(file) ?? [];
      } catch {
        return [];
      }
    };
    const files = readdirSync(this.path).filter((file) => CERTIFICATE_FILE.test(file));
    return [...new Map(files.flatMap(readable).map((found) => [found.fingerprint, found])).values()];
  }

  #hashesOf(name: Name): readonly string[] {
    const hashes = this.#hashes.get(name) ?? nameHashes(name);
    this.#hashes.set(name, hashes);
    return hashes;
  }
}

/** The files of one kind. Only those that exist are remembered, so made-up issuers cost no memory. */
class FileSet<Content> {
  readonly get: (name: string) => Content | undefined;
  readonly #files = new Map<string, LiveFile<Content>>();

  constructor(
    private readonly folder: string,
    private readonly parse: (bytes: Buffer) => Content,
    looks: Looks,
  ) {
    this.get = looks((name) => this.#current(name));
  }

  #current(name: string): Content | undefined {
    const file = this.#files.get(name) ?? new LiveFile(join(this.folder, name), this.parse);
    this.#files.set(name, file);
    try {
      const content = file.current();
      if (content === undefined) this.#files.delete(name);
      return content;
    } catch (cause) {
      this.#files.delete(name);
      throw new Refusal("unauthenticated", `cannot use ${name} in the CA directory: ${causeOf(cause)}`, { cause });
    }
  }
}

/** What is in `<hash><mark>0`, `<hash><mark>1` and so on, up to the first gap, for each hash. */
function numbered<Item>(files: FileSet<readonly Item[]>, hashes: readonly string[], mark: string): Item[] {
  let found: Item[] = [];
  for (const hash of hashes)
    for (let number = 0, items; (items = files.get(`${hash}${mark}${number}`)); number++) found = found.concat(items);
  return found;
}

function revocationListsIn(bytes: Buffer): RevocationList[] {
  const blocks = pemBlocks(bytes).filter(({ label }) => label === "X509 CRL");
  if (blocks.length === 0) throw new Error("it holds no CRL in PEM form");
  return blocks.map(({ der }) => readRevocationList(der));
}
