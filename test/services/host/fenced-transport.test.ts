import { once } from "node:events";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { RemoteGrid } from "../../../clients/library/remote-grid.js";
import { serverTlsOptions } from "../../../security/tls.js";
import { FencedTransport } from "../../../services/host/fenced-transport.js";
import { CA, craft, craftAuthority, install } from "../../support/pki.js";
import { scratchFolder } from "../../support/scratch.js";

test("a dispatcher that may have been replaced still asks its sites, but sends them no change", async () => {
  const [authority, certDir] = [craftAuthority(undefined, CA), scratchFolder()];
  install(certDir, authority);
  const host = craft(authority, "/O=Grid/CN=localhost");
  const actions: unknown[] = [];
  const site = createServer(serverTlsOptions(host), ({ headers }, response) => {
    actions.push(headers.soapaction);
    response.setHeader("Connection", "close").end();
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void site.close());

  const tenure = { ended: new Promise<Error>(() => {}), check: () => expect.unreachable("it is not sure") };
  const own = new FencedTransport(host, certDir, tenure);
  for (const transport of [own, own.presenting(host)]) {
    const grid = new RemoteGrid({ transport }, `https://localhost:${(site.address() as AddressInfo).port}`);
    await expect(grid.commitPart("part", false)).rejects.toThrow("it is not sure");
    await expect(grid.forecast()).rejects.toThrow("cannot be read");
  }
  expect(actions).toEqual([expect.stringMatching("getForecast"), expect.stringMatching("getForecast")]);
});
