import { once } from "node:events";
import { chmodSync, rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { MINUTE } from "../../wsdl/model/time.js";
import { MAX_SCRIPT_BYTES } from "../../wsdl/torque/attributes.js";
import { PROTOCOL_VERSION, type Greeting, type Reply } from "../../wsdl/torque/protocol.js";
import type { SiteFolder } from "../../wsdl/torque/spool.js";
import { Proof } from "./spool-folders.js";

/** A script in base64, and an environment. */
const LONGEST_REQUEST = 2 * MAX_SCRIPT_BYTES;
const IDLE_LIMIT = 5 * MINUTE;
const TOO_LONG: Reply = {
  refusal: { kind: "invalid", error: "badValue", message: `the request is over ${LONGEST_REQUEST} bytes` },
};

/** `uid` throws if the peer has not proved one. It never rejects. */
export type Answer = (request: string, uid: () => number) => Promise<Reply>;

/** Gives the function that stops it, once the requests under way are answered. */
export async function listenOnSocket(folder: SiteFolder, answer: Answer): Promise<() => Promise<void>> {
  const sockets = new Set<Socket>();
  const underWay = new Set<Promise<unknown>>();
  const tracked: Answer = (request, uid) => {
    const reply = answer(request, uid).finally(() => underWay.delete(reply));
    underWay.add(reply);
    return reply;
  };
  const server = createServer((socket) => {
    sockets.add(socket);
    const proof = new Proof(folder.proofs);
    // A peer that goes away takes only its own reply with it.
    void converse(socket, proof, tracked)
      .catch(() => undefined)
      .finally(() => {
        proof.remove();
        sockets.delete(socket);
        socket.destroy();
      });
  });

  const address = folder.socketAddress();
  rmSync(folder.socket, { force: true });
  await once(server.listen(address.address), "listening");
  chmodSync(folder.socket, 0o666);
  return async () => {
    const closed = once(server.close(), "close");
    while (underWay.size > 0) await Promise.all(underWay);
    await new Promise(setImmediate);
    for (const socket of sockets) socket.destroy();
    await closed;
    address.release();
  };
}

async function converse(socket: Socket, proof: Proof, answer: Answer): Promise<void> {
  const send = (message: Greeting | Reply): Promise<unknown> =>
    new Promise((resolve) => socket.write(`${JSON.stringify(message)}\n`, resolve));
  socket.on("error", () => undefined).setTimeout(IDLE_LIMIT, () => socket.destroy());
  await send({ version: PROTOCOL_VERSION, proof: proof.name });

  let uid: number | undefined;
  let unfinished = "";
  for await (const chunk of socket.setEncoding("utf8") as AsyncIterable<string>) {
    const [first = "", ...others] = chunk.split("\n");
    const lines = [unfinished.length > LONGEST_REQUEST ? unfinished : unfinished + first, ...others];
    unfinished = lines.pop() ?? "";
    for (const line of lines)
      await send(line.length > LONGEST_REQUEST ? TOO_LONG : await answer(line, () => (uid ??= proof.uid())));
  }
}
