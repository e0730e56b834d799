import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { createServer } from "node:https";
import type { Socket } from "node:net";
import type { Credential } from "../../security/credentials.js";
import { peerChain, serverTlsOptions } from "../../security/tls.js";
import { codeOf, messageOf } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import { pause } from "../runtime/clock.js";
import { createRoutes, type RouteOptions } from "./routes.js";

/** Longer than clients keep an idle connection, so that it is they who close it, and never under a request. */
const KEEP_ALIVE = 75 * SECOND;
const DRAIN_LIMIT = 5 * SECOND;

export interface ContainerOptions extends RouteOptions {
  readonly listen: { readonly host: string; readonly port: number };
  readonly credential: Credential;
}

export interface Container {
  /** Stops listening, and lets requests that are under way finish. */
  close(): Promise<void>;
}

export async function startContainer(options: ContainerOptions): Promise<Container> {
  const { listen, credential, clock, log } = options;
  const server = createServer({ ...serverTlsOptions(credential), keepAliveTimeout: KEEP_ALIVE }, createRoutes(options));
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  server.on("secureConnection", peerChain);
  server.on("tlsClientError", (error, { remoteAddress: peer }) => {
    if (codeOf(error) !== "ECONNRESET") log.audit("handshake", { peer, outcome: "refused", reason: codeOf(error) });
  });
  server.on("request", (_, response: ServerResponse) =>
    response.once("finish", () => {
      if (!server.listening) setImmediate(() => server.closeIdleConnections());
    }),
  );

  try {
    await once(server.listen(listen), "listening");
  } catch (error) {
    const cause = codeOf(error) === "EADDRINUSE" ? "the port is in use" : messageOf(error);
    throw new Error(`cannot listen on ${listen.host}:${listen.port}: ${cause}`, { cause: error });
  }
  return {
    async close() {
      const drained = new AbortController();
      server.close(() => drained.abort());
      await pause(clock, DRAIN_LIMIT, drained.signal);
      for (const socket of sockets) socket.destroy();
    },
  };
}
