import { randomInt } from "node:crypto";
import { createServer } from "node:net";
import { LOOPBACK } from "./layout.js";

// Below the range from which Linux takes the ports of outgoing connections.
const [LOWEST, HIGHEST] = [15_000, 32_000];
const ATTEMPTS = 50;

/** The first of `count` consecutive ports that are free on loopback just now, as are those at each of the `offsets`. */
export async function freePorts(count: number, offsets: readonly number[] = []): Promise<number> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const first = randomInt(LOWEST, HIGHEST);
    const ports = [0, ...offsets].flatMap((offset) =>
      Array.from({ length: count }, (_, index) => first + offset + index),
    );
    const free = await Promise.all(ports.map(isFree));
    if (free.every(Boolean)) return first;
  }
  throw new Error(`no ${count} consecutive ports are free on ${LOOPBACK}`);
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().once("error", () => resolve(false));
    server.listen(port, LOOPBACK, () => server.close(() => resolve(true)));
  });
}
