import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** A relay on loopback to the server at `url`, for the current test. It can fail as a network does. */
export async function wireTo(url: string) {
  const sockets = new Set<Socket>();
  const wire = {
    url: "",
    /** Nothing gets through, and neither end is told. */
    isCut: false,
    /** Sees what a client sends. `deliver` hangs up on the client after passing it on, and `withhold` before. */
    hangUpAt: (() => undefined) as (sent: Buffer) => "deliver" | "withhold" | undefined,
  };
  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect({ port: Number(new URL(url).port), host: "127.0.0.1", noDelay: true });
    let isDead = false;
    // A connection that has lost a byte is of no more use.
    const carries = () => !(isDead ||= wire.isCut);
    client.on("data", (sent) => {
      if (!carries()) return;
      const verdict = wire.hangUpAt(sent);
      if (verdict !== "withhold") server.write(sent);
      if (!verdict) return;
      isDead = true;
      client.destroy();
    });
    server.on("data", (reply) => carries() && client.write(reply));
    client.on("close", () => carries() && server.end());
    server.on("close", () => carries() && client.end());
    for (const socket of [client, server]) sockets.add(socket.on("error", () => undefined));
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    relay.close();
    for (const socket of sockets) socket.destroy();
  });
  wire.url = Object.assign(new URL(url), { port: (relay.address() as AddressInfo).port }).href;
  return wire;
}
