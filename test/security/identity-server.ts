import { once } from "node:events";
import { Agent, createServer, get, type AgentOptions } from "node:https";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import type { TLSSocket } from "node:tls";
import { onTestFinished } from "vitest";
import { ChainVerifier } from "../../security/chain.js";
import type { Credential } from "../../security/credentials.js";
import { peerChain, serverTlsOptions } from "../../security/tls.js";
import { messageOf } from "../../wsdl/model/errors.js";

export interface Answer {
  readonly subject?: string;
  readonly limited?: boolean;
  readonly refused?: string;
  /** Counts from 1. */
  readonly connection: number;
  readonly resumed: boolean;
}

/** An HTTPS server on loopback, for the current test, that tells each caller who it is. Returns its port. */
export async function identityServer(host: Credential, certDir: string): Promise<number> {
  const verifier = new ChainVerifier(certDir);
  const sockets: TLSSocket[] = [];
  const verdict = (socket: TLSSocket) => {
    try {
      return verifier.verify(peerChain(socket), Date.now());
    } catch (error) {
      return { refused: messageOf(error) };
    }
  };
  const server = createServer(serverTlsOptions(host), (request, response) => {
    const socket = request.socket as TLSSocket;
    const connection = sockets.indexOf(socket) + 1;
    response.end(JSON.stringify({ ...verdict(socket), connection, resumed: socket.isSessionReused() }));
  });
  server.on("secureConnection", peerChain).on("secureConnection", (socket) => sockets.push(socket));
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/** Each call of the result is one request. `hostName` is what the client believes the server to be called. */
export function caller(port: number, options: AgentOptions, hostName = "localhost"): () => Promise<Answer> {
  const agent = new Agent(options);
  onTestFinished(() => agent.destroy());
  return () =>
    new Promise((resolve, reject) => {
      get({ host: "127.0.0.1", port, headers: { host: hostName }, agent }, (response) =>
        resolve(json(response) as Promise<Answer>),
      ).on("error", reject);
    });
}
