import { createPrivateKey, generateKeyPair, type KeyObject, type KeyPairKeyObjectResult } from "node:crypto";
import { promisify } from "node:util";
import { formatPem, pemBlocks, type PemBlock } from "./files/pem.js";

export const KEY_TYPES = ["rsa", "ecdsa"] as const;
export type KeyType = (typeof KEY_TYPES)[number];

/** A function is called only if the key turns out to be encrypted. */
export type Passphrase = string | (() => Promise<string>);

const generate = promisify(generateKeyPair);

/** RSA is the default because Globus's Java clients know nothing else. */
export function generateKeys(type: KeyType = "rsa"): Promise<KeyPairKeyObjectResult> {
  return type === "rsa" ? generate("rsa", { modulusLength: 2048 }) : generate("ec", { namedCurve: "P-256" });
}

/** PKCS #8, encrypted if there is a passphrase. */
export function keyToPem(key: KeyObject, passphrase?: string): string {
  const encryption = passphrase ? { cipher: "aes-256-cbc", passphrase } : {};
  return key.export({ type: "pkcs8", format: "pem", ...encryption }).toString();
}

/** Globus's Java clients read only the traditional form of an RSA key, and of its ciphers only triple DES. */
export function keyToTraditionalPem(key: KeyObject, passphrase?: string): string {
  if (key.asymmetricKeyType !== "rsa") return keyToPem(key, passphrase);
  const encryption = passphrase ? { cipher: "des-ede3-cbc", passphrase } : {};
  return key.export({ type: "pkcs1", format: "pem", ...encryption }).toString();
}

export function keyBlockIn(bytes: Buffer): PemBlock | undefined {
  return pemBlocks(bytes).find(({ label }) => label.endsWith("PRIVATE KEY"));
}

/** The private key in a PEM file: PKCS #8 or traditional, encrypted or not. */
export async function privateKeyIn(bytes: Buffer, passphrase: Passphrase | undefined): Promise<KeyObject> {
  const block = keyBlockIn(bytes);
  if (block === undefined) throw new Error("it holds no private key in PEM form");
  const encrypted = [block.label, ...block.headers].some((text) => text.includes("ENCRYPTED"));
  if (encrypted && passphrase === undefined) throw new Error("it is encrypted, and no passphrase was given");
  const secret = !encrypted ? undefined : typeof passphrase === "function" ? await passphrase() : passphrase;
  try {
    return createPrivateKey({ key: formatPem(block.label, block.der, block.headers), passphrase: secret });
  } catch (cause) {
    throw new Error(encrypted ? whyNotDecrypted(block) : "the key in it is damaged", { cause });
  }
}

function whyNotDecrypted({ headers }: PemBlock): string {
  return headers.some((header) => header.includes(" DES-CBC,"))
    ? "it is encrypted with single DES, which Node no longer reads; convert it with openssl pkey"
    : "wrong passphrase";
}
