import type { X509Certificate } from "node:crypto";
import { rm } from "node:fs/promises";
import { connect, type Socket } from "node:net";
import { Refusal } from "../../wsdl/model/errors.js";
import { readGreeting } from "./greeting.js";
import { openPrivateFolder, socketOf } from "./private-folder.js";

/** A container's end of the way to its gateway, which need not be running. */
export interface GatewayLink {
  /** The address by which clients know the gateway. */
  readonly origin: string;
  /** Where the container is to listen. */
  readonly socket: string;
  /** Connects by SSLv3, as the host. The chain is the other side's, and is not yet verified. */
  readonly dial: (
    target: { readonly address: string; readonly port: number },
    signal: AbortSignal,
  ) => Promise<{ socket: Socket; chain: readonly X509Certificate[] }>;
  close(): Promise<void>;
}

/** The caller holds the state folder's lock, so a socket that is there is a dead process's. */
export async function openGatewayLink(stateDir: string, origin: string): Promise<GatewayLink> {
  const folder = await openPrivateFolder(stateDir);
  await rm(socketOf("container", folder.fd), { force: true });
  return {
    origin,
    socket: socketOf("container", folder.fd),
    async dial({ address, port }, signal) {
      const socket = connect({ path: socketOf("gateway", folder.fd), signal });
      socket.write(`${address} ${port}\n`);
      const greeting = await readGreeting(socket);
      if (greeting.kind === "peer") return { socket: socket.resume(), chain: greeting.chain };
      socket.destroy();
      signal.throwIfAborted();
      throw new Refusal(
        "unavailable",
        greeting.address === undefined
          ? "the legacy gateway does not answer; start it with gridslot legacy-gateway"
          : `the legacy gateway cannot reach ${address}:${port}: ${greeting.reason}`,
      );
    },
    close: () => folder.close(),
  };
}
