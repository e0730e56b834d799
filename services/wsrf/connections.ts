import type { Server, ServerOptions } from "node:http";
import type { Socket } from "node:net";
import { HOUR, SECOND } from "../../wsdl/model/time.js";
import { setting, type Limits } from "../runtime/limits.js";
import type { Log } from "../runtime/log.js";

/** Longer than clients keep an idle connection, so that it is they who close it, and never under a request. */
const KEEP_ALIVE = 75 * SECOND;
const LONGEST_UPLOAD = 6 * HOUR;

export function httpTimeouts({ maxStall }: Limits): ServerOptions {
  return {
    keepAliveTimeout: KEEP_ALIVE,
    headersTimeout: maxStall,
    requestTimeout: LONGEST_UPLOAD,
    connectionsCheckingInterval: Math.ceil(maxStall / 4),
  };
}

/** Before the handshake, a peer is known only by its address, and can be told nothing. The audit log says why. */
export function limitConnections(server: Server, limits: Limits, log: Log): void {
  const open = new Map<string, number>();
  const audit = (peer: string | undefined, name: "maxConnections" | "maxConnectionsPerAddress"): void =>
    log.audit("handshake", { peer, outcome: "refused", reason: `over ${limits[name]} connections ${setting(name)}` });

  server.maxConnections = limits.maxConnections;
  server.on("drop", (dropped?: { remoteAddress?: string }) => audit(dropped?.remoteAddress, "maxConnections"));
  server.on("connection", (socket: Socket) => {
    const { remoteAddress: peer = "" } = socket;
    const count = open.get(peer) ?? 0;
    if (count >= limits.maxConnectionsPerAddress) {
      audit(peer, "maxConnectionsPerAddress");
      return void socket.destroy();
    }
    open.set(peer, count + 1);
    socket.once("close", () => {
      const left = (open.get(peer) ?? 1) - 1;
      if (left === 0) open.delete(peer);
      else open.set(peer, left);
    });
  });
}
