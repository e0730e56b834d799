import { once } from "node:events";
import { createServer as createPlainServer, type Server, type ServerResponse } from "node:http";
import { createServer } from "node:https";
import type { ListenOptions, Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import type { Credential } from "../../security/credentials.js";
import { peerChain, serverTlsOptions } from "../../security/tls.js";
import { codeOf, messageOf } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import { readGreeting } from "../gateway/greeting.js";
import type { GatewayLink } from "../gateway/link.js";
import { pause, type Clock } from "../runtime/clock.js";
import type { Throttle } from "../runtime/throttle.js";
import { httpTimeouts, limitConnections } from "./connections.js";
import { Intake } from "./intake.js";
import { messageClassesOf } from "./message-classes.js";
import { createRoutes, type Peer, type RouteOptions } from "./routes.js";

const DRAIN_LIMIT = 5 * SECOND;

export interface ContainerOptions extends RouteOptions {
  /** The address by which clients know this container, like `https://host:8443`. */
  readonly origin: string;
  readonly listen: { readonly host: string; readonly port: number };
  readonly credential: Credential;
  readonly throttle: Throttle;
  readonly gateway?: GatewayLink;
}

export interface Container {
  /** Stops listening, and lets requests that are under way finish. */
  close(): Promise<void>;
}

export async function startContainer(options: ContainerOptions): Promise<Container> {
  const { listen, gateway, clock } = options;
  const intake = new Intake(options.limits, options.throttle);
  const front = await open(tlsServer(options, intake), listen, clock);
  if (!gateway) return front;
  try {
    const side = await open(gatewayServer(options, intake, gateway), { path: gateway.socket }, clock);
    return {
      async close() {
        await Promise.all([front.close(), side.close()]);
      },
    };
  } catch (error) {
    await front.close();
    throw error;
  }
}

function tlsServer(options: ContainerOptions, intake: Intake): Server {
  const { origin, credential, limits, log } = options;
  const routes = createRoutes(options, {
    entrance: { origin, viaGateway: false },
    intake,
    peerAt: (socket) => ({ address: socket.remoteAddress, chain: peerChain(socket as TLSSocket) }),
  });
  const server = createServer(
    {
      ...serverTlsOptions(credential),
      ...httpTimeouts(limits),
      ...messageClassesOf(routes),
      handshakeTimeout: limits.maxStall,
    },
    routes,
  );
  limitConnections(server, limits, log);
  server.on("secureConnection", peerChain);
  server.on("tlsClientError", (error, { remoteAddress: peer }) => {
    if (codeOf(error) !== "ECONNRESET") log.audit("handshake", { peer, outcome: "refused", reason: codeOf(error) });
  });
  return server;
}

function gatewayServer(options: ContainerOptions, intake: Intake, { origin }: GatewayLink): Server {
  const peers = new WeakMap<Socket, Peer>();
  const routes = createRoutes(options, {
    entrance: { origin, viaGateway: true },
    intake,
    peerAt: (socket) => peers.get(socket) ?? { address: undefined, chain: [] },
  });
  const server = createPlainServer(httpTimeouts(options.limits), routes);
  // HTTP begins only after the greeting. It is this server that listens, since only then does Node time requests out.
  const httpListeners = server.listeners("connection") as ((socket: Socket) => void)[];
  return server.removeAllListeners("connection").on("connection", (socket: Socket) => {
    void readGreeting(socket).then((greeting) => {
      if (greeting.kind === "failed") {
        const { address: peer, reason } = greeting;
        options.log.audit("handshake", { peer, gateway: true, outcome: "refused", reason });
        return void socket.destroy();
      }
      peers.set(socket, greeting);
      for (const listener of httpListeners) listener.call(server, socket);
      socket.resume();
    });
  });
}

async function open(server: Server, listen: ListenOptions, clock: Clock): Promise<Container> {
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  server.on("request", (_, response: ServerResponse) =>
    response.once("finish", () => {
      if (!server.listening) setImmediate(() => server.closeIdleConnections());
    }),
  );

  try {
    await once(server.listen(listen), "listening");
  } catch (error) {
    const place = listen.path ? "the legacy gateway's socket" : `${listen.host}:${listen.port}`;
    const cause = codeOf(error) === "EADDRINUSE" ? "the port is in use" : messageOf(error);
    throw new Error(`cannot listen on ${place}: ${cause}`, { cause: error });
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
