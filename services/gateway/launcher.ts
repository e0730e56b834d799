import { spawn } from "node:child_process";
import { createPrivateKey } from "node:crypto";
import { once } from "node:events";
import type { FileHandle } from "node:fs/promises";
import { join } from "node:path";
import { subjectOf, type Credential } from "../../security/credentials.js";
import { certificatesIn } from "../../security/files/pem.js";
import { causeOf, Refusal } from "../../wsdl/model/errors.js";
import { packageFile } from "../../wsdl/package-files.js";
import { openPrivateFolder, socketOf } from "./private-folder.js";

const SOURCE = "services/gateway/LegacyGateway.java";
/** A relay needs a quick start and little memory, more than it needs fast code. */
const JAVA_OPTIONS = ["-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xmx256m"];
const NEEDS = "it needs a JDK, 17 or later, in $JAVA_HOME or on the PATH (in Debian, default-jdk-headless)";
/** After standard input, output and error. */
const FIRST_DESCRIPTOR = 3;

/** The gateway of one container. */
export interface Frontage {
  readonly listen: { readonly host: string; readonly port: number };
  readonly stateDir: string;
  readonly credential: Credential;
}

export interface Gateway {
  /** Resolves, with the cause, only if it ends by itself. */
  readonly failure: Promise<Error>;
  close(): Promise<void>;
}

/** One Java process for all of them. It ends with this process, however that ends. */
export async function launchGateway(frontages: readonly Frontage[]): Promise<Gateway> {
  const orders = frontages.map((frontage, index) => orderFor(frontage, FIRST_DESCRIPTOR + index));
  const folders: FileHandle[] = [];
  try {
    for (const { stateDir } of frontages) folders.push(await openPrivateFolder(stateDir));
    return await runJava(`${orders.join("\n")}\n\n`, folders);
  } finally {
    for (const folder of folders) await folder.close();
  }
}

async function runJava(orders: string, folders: readonly FileHandle[]): Promise<Gateway> {
  const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin/java") : "java";
  const child = spawn(java, [...JAVA_OPTIONS, packageFile(SOURCE)], {
    stdio: ["pipe", "pipe", "pipe", ...folders.map(({ fd }) => fd)],
    // Out of the terminal's reach, so that on Ctrl-C it is we who stop it.
    detached: true,
  });
  let lastWords = "";
  let isClosing = false;
  child.stderr?.setEncoding("utf8").on("data", (text: string) => (lastWords = (lastWords + text).slice(-2000)));
  child.stdin?.on("error", () => undefined).write(orders);
  const ended = once(child, "close").then(
    () => lastWords.trim().split("\n").at(-1) || `${java} ended with ${child.signalCode ?? `code ${child.exitCode}`}`,
    (error: unknown) => `cannot run ${java}: ${causeOf(error)}`,
  );
  const ready = new Promise<undefined>((resolve) => {
    child.stdout?.on("data", (text: Buffer) => /^ready$/m.test(text.toString()) && resolve(undefined));
  });

  const problem = await Promise.race([ready, ended]);
  if (problem !== undefined) {
    const wayOut = problem.startsWith("cannot listen") ? "" : `; ${NEEDS}`;
    throw new Error(`the legacy gateway did not start: ${problem}${wayOut}`);
  }
  return {
    failure: new Promise((resolve) => {
      void ended.then((cause) => isClosing || resolve(new Error(`the legacy gateway has stopped: ${cause}`)));
    }),
    async close() {
      isClosing = true;
      child.stdin?.end();
      await ended;
    },
  };
}

/** It goes by standard input, since arguments are there for anyone to read. */
function orderFor({ listen, credential }: Frontage, descriptor: number): string {
  const key = createPrivateKey(credential.keyPem);
  if (key.asymmetricKeyType !== "rsa") {
    const wayOut = "name an RSA one in legacy.cert and legacy.key";
    throw new Refusal("invalid", `SSLv3 cannot use the key of ${subjectOf(credential)}; ${wayOut}`);
  }
  const chain = Buffer.concat(certificatesIn(credential.certificatePem).map(({ x509 }) => x509.raw));
  return [
    ...[listen.host, listen.port, socketOf("container", descriptor), socketOf("gateway", descriptor)],
    ...[key.export({ type: "pkcs8", format: "der" }), chain].map((bytes) => bytes.toString("base64")),
  ].join(" ");
}
