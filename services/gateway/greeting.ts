// The gateway opens each private connection with one line, and the peer's bytes follow:
//   peer ADDRESS CERTIFICATE…   after a handshake, with the chain as it was sent, in base64
//   failed ADDRESS REASON       instead of one
// To have it call someone, the container first sends the line `ADDRESS PORT`.
import type { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import { x509FromDer } from "../../security/files/pem.js";
import { messageOf } from "../../wsdl/model/errors.js";

/** Well over the 32 KB that the JDK allows a handshake's message. */
const LONGEST_GREETING = 256 * 1024;

export type Greeting =
  | { readonly kind: "peer"; readonly address: string; readonly chain: readonly X509Certificate[] }
  | { readonly kind: "failed"; readonly address: string | undefined; readonly reason: string };

/** It leaves the socket paused at the first byte after the line. */
export async function readGreeting(socket: Socket): Promise<Greeting> {
  let address: string | undefined;
  try {
    const [kind, peer = "", ...rest] = (await readLine(socket)).split(" ");
    address = peer;
    if (kind === "peer") return { kind, address, chain: rest.map((it) => x509FromDer(Buffer.from(it, "base64"))) };
    return { kind: "failed", address, reason: kind === "failed" ? rest.join(" ") : "it is not a gateway's greeting" };
  } catch (error) {
    return { kind: "failed", address, reason: messageOf(error) };
  }
}

function readLine(socket: Socket): Promise<string> {
  return new Promise((resolve, reject) => {
    let received = Buffer.alloc(0);
    const hungUp = (): void => reject(new Error("the gateway hung up"));
    const take = (chunk: Buffer): void => {
      received = Buffer.concat([received, chunk]);
      const end = received.indexOf("\n");
      if (end < 0 && received.length > LONGEST_GREETING) socket.destroy(new Error("the greeting is too long"));
      if (end < 0) return;
      socket.pause().off("data", take).off("end", hungUp).off("close", hungUp);
      socket.unshift(received.subarray(end + 1));
      resolve(received.subarray(0, end).toString());
    };
    // The listener for errors stays, to cover the time until the socket's next owner has its own.
    socket.on("data", take).on("error", reject).once("end", hungUp).once("close", hungUp);
  });
}
