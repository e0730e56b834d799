import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";
import type { JobDescription } from "../../wsdl/model/job-description.js";

export const copy = (source: string, destination: string) => ({ source, destination });

/** For a fake stager. */
export const FILES: JobDescription = {
  stageIn: [copy("in1", "a"), copy("in2", "b")],
  stageOut: [copy("out", "c")],
  cleanUp: ["a"],
};

export function gate() {
  let open!: () => void;
  return { opened: new Promise<void>((resolve) => (open = resolve)), open };
}

/** Gives its origin. It lasts as long as the current test. */
export async function webServer(listener: RequestListener, host = "127.0.0.1") {
  const server = createServer(listener);
  await once(server.listen(0, host), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://${host}:${(server.address() as AddressInfo).port}`;
}
