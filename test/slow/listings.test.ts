import { readFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { loadConfig } from "../../services/host/config.js";
import { serve } from "../../services/host/serve.js";
import type { Handler, LongReply, Service } from "../../services/wsrf/service.js";
import { HOUR } from "../../wsdl/model/time.js";
import { childElements, type XmlNode } from "../../wsdl/xml/element.js";
import { TestGrid } from "../support/grid.js";
import { envelope, JOB_FACTORY, post, VERSIONS } from "../support/raw-soap.js";
import { complaints, ourSchemas } from "../support/schemas.js";

const JOBS = 101;
const NAMES = Array.from({ length: JOBS }, (_, index) => `<*> & é ${index}`);

// The site is in this process, where a test can come between the pieces of a reply.
const grid = new TestGrid();
let site: Awaited<ReturnType<typeof serve>>;
let instead: ((pieces: (readonly XmlNode[])[]) => LongReply["pieces"]) | undefined;

const withPiecesReplaced = (handler: Handler): Handler => ({
  ...handler,
  async run(payload, call) {
    const reply = await handler.run(payload, call);
    return instead && "pieces" in reply ? { ...reply, pieces: instead([...reply.pieces]) } : reply;
  },
});
const siteLog = () => readFileSync(join(grid.folder, "site1/log/service.log"), "utf8");

beforeAll(async () => {
  await grid.up("--port", "0", "--sites", "1", "--nodes", "1", "--cpus", "1");
  await grid.stop("up");
  const wrap = (service: Service) => ({ ...service, handlers: service.handlers.map(withPiecesReplaced) });
  site = await serve(await loadConfig(grid.configOf("site1")), "warn", { wrap });
  const client = await grid.at("site1");
  await client.reserve({ duration: HOUR, nodeCount: 1 });
  for (const name of NAMES) await client.submit({ executable: "/bin/true", arguments: [name], wallTime: HOUR });
});
afterEach(() => (instead = undefined));
afterAll(() => site.close().finally(() => grid.remove()));

test("a long listing has every job in order, each with its forecast", async () => {
  const jobs = await (await grid.at("site1")).jobs();
  expect(jobs.flatMap(({ description }) => description.arguments)).toEqual(NAMES);
  expect(new Set(jobs.map(({ expectedStart }) => expectedStart)).size).toBe(JOBS);
});

test.each(VERSIONS)("it is valid in %s", async (version) => {
  const { payload } = await post(grid, JOB_FACTORY, envelope("<g:listJobs/>", "", version));
  expect(childElements(payload)).toHaveLength(JOBS);
  expect(await complaints(ourSchemas(version), [payload])).toEqual([]);
});

test("others are answered while it is written, and the writing stops when its client hangs up", async () => {
  let state = "not begun";
  instead = function* ([first]) {
    try {
      for (state = "writing"; ;) yield first!;
    } finally {
      state = "stopped";
    }
  };
  const { cert, key } = grid.summary.users.user1;
  const tls = { ca: readFileSync(grid.summary.caCert), cert: readFileSync(cert), key: readFileSync(key) };
  const url = `${grid.urlOf("site1")}/wsrf/services/${JOB_FACTORY}`;
  const listing = request(url, { ...tls, method: "POST", agent: false }, (reply) =>
    reply.on("error", () => {}).resume(),
  );
  listing.end(envelope("<g:listJobs/>"));
  await expect.poll(() => state).toBe("writing");
  expect([await (await grid.at("site1")).nodes(), state]).toMatchObject([[{ name: "node1" }], "writing"]);
  listing.destroy();
  await expect.poll(() => state).toBe("stopped");
  expect(siteLog()).not.toContain("a request failed");
});

test("one that fails half way is cut short, and the log says why", async () => {
  instead = function* ([first]) {
    yield first!;
    throw new Error("a fault in the second piece");
  };
  await expect(post(grid, JOB_FACTORY, envelope("<g:listJobs/>"))).rejects.toMatchObject({ code: "ECONNRESET" });
  await expect((await grid.at("site1")).jobs()).rejects.toMatchObject({ kind: "unavailable" });
  await expect.poll(siteLog).toContain("a fault in the second piece");
});
