import { once } from "node:events";
import { chmodSync, rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { MINUTE } from "../../wsdl/model/time.js";
import type { SiteFolder } from "../../wsdl/torque/spool.js";
import type { Clock } from "../runtime/clock.js";
import type { Limits } from "../runtime/limits.js";
import { Throttle } from "../runtime/throttle.js";
import { converse, type Answer } from "./conversation.js";
import { Proof } from "./proof.js";

const IDLE_LIMIT = 5 * MINUTE;

/** Gives the function that stops it, once the requests under way are answered. */
export async function listenOnSocket(
  folder: SiteFolder,
  answer: Answer,
  limits: Limits,
  clock: Clock,
): Promise<() => Promise<void>> {
  const sockets = new Set<Socket>();
  /** Those that have not yet been let in for a request, oldest first. Nobody knows whose they are. */
  const strangers = new Set<Socket>();
  const underWay = new Set<Promise<unknown>>();
  const throttle = new Throttle(limits, clock);
  const server = createServer((socket) => {
    sockets.add(socket);
    // A command speaks at once, so it is those who do not that give way.
    const [oldest] = strangers.add(socket);
    if (oldest && strangers.size > limits.maxConnectionsPerAddress) strangers.delete(oldest.destroy());
    socket.on("error", () => undefined).setTimeout(IDLE_LIMIT, () => socket.destroy());
    const tracked: Answer = (request, admit) => {
      strangers.delete(socket);
      const reply = answer(request, admit).finally(() => underWay.delete(reply));
      underWay.add(reply);
      return reply;
    };
    const proof = new Proof(folder.proofs);
    // A peer that goes away takes only its own reply with it.
    void converse(socket, proof, throttle, tracked)
      .catch(() => undefined)
      .finally(() => {
        proof.remove();
        sockets.delete(socket);
        strangers.delete(socket);
        socket.destroy();
      });
  });
  server.maxConnections = limits.maxConnections;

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
