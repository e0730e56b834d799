import { spawn } from "node:child_process";
import { createPrivateKey } from "node:crypto";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Credential } from "../../security/credentials.js";

export const NULL_MD5 = "SSL_RSA_WITH_NULL_MD5";

/** Drives LegacyClient.java, one order at a time. */
export function startLegacyClient(caCert: string) {
  const source = join(import.meta.dirname, "LegacyClient.java");
  const java = spawn("java", ["-XX:TieredStopAtLevel=1", source, caCert], { stdio: ["pipe", "pipe", "inherit"] });
  const heard: { session: string; text: string }[] = [];
  const decode = (word = "") => Buffer.from(word, "base64").toString();
  const encode = (bytes: string | Buffer = "") => Buffer.from(bytes).toString("base64");
  let answer: (words: string[]) => void;
  createInterface(java.stdout).on("line", (line) => {
    const words = line.split(" ");
    if (words[0] === "heard") heard.push({ session: decode(words[1]), text: decode(words[2]) });
    else answer(words);
  });

  function order(verb: string, as: Credential | null, cipher: string, ...rest: string[]) {
    const key = as ? createPrivateKey(as.keyPem).export({ type: "pkcs8", format: "der" }) : "";
    java.stdin.write(`${[verb, encode(key), encode(as?.certificatePem), encode(cipher), ...rest].join(" ")}\n`);
    return new Promise<string[]>((resolve) => (answer = resolve));
  }

  return {
    heard,
    /** Chunked, as Globus's clients send it. */
    async post(url: string, body: string, as: Credential | null, cipher = NULL_MD5) {
      const { pathname, host, port } = new URL(url);
      const head = `POST ${pathname} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\nTransfer-Encoding: chunked`;
      const request = `${head}\r\n\r\n${Buffer.byteLength(body).toString(16)}\r\n${body}\r\n0\r\n\r\n`;
      const [kind, first, text] = await order("send", as, cipher, port, encode(request));
      if (kind === "failed") throw new Error(decode(first));
      const value = (name: string) => new RegExp(`<(?:\\w+:)?${name}\\b[^>]*>([^<]*)`).exec(decode(text))?.[1];
      return { session: decode(first), value };
    },
    listen: async (as: Credential) => `https://127.0.0.1:${(await order("listen", as, NULL_MD5))[1]}/consumer`,
    close: () => java.stdin.end(),
  };
}
