// What the default limits let through, and what a user who goes past them costs the site and another user.
import { Buffer } from "node:buffer";
import console from "node:console";
import { readFileSync } from "node:fs";
import { Agent, request } from "node:https";
import { performance } from "node:perf_hooks";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { withGrid } from "./grid.mjs";
import { MACHINE, median } from "./report.mjs";

const SECONDS = 8;
const RP = "http://docs.oasis-open.org/wsrf/2004/06/wsrf-WS-ResourceProperties-1.2-draft-01.xsd";
const envelope = (body) =>
  Buffer.from(`<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>${body}</s:Body></s:Envelope>`);
const POLL = envelope('<listJobs xmlns="urn:gridslot:job"/>');
const runaway = `${"//*[count(".repeat(9)}//*${") > 0]".repeat(9)}`;
const query = `<QueryExpression Dialect="http://www.w3.org/TR/1999/REC-xpath-19991116">${runaway}</QueryExpression>`;
const LOADS = [
  ["50 clients that poll", 50, POLL],
  ["200 that send 2 MB", 200, Buffer.alloc(2_000_000, " ")],
  ["200 that send 1 MB of empty elements", 200, envelope(`<a>${"<a/>".repeat(250_000)}</a>`)],
  [
    "200 that send a runaway query",
    200,
    envelope(`<QueryResourceProperties xmlns="${RP}">${query}</QueryResourceProperties>`),
  ],
];

console.log(MACHINE);
for (const [name, clients, body] of LOADS) {
  await withGrid(1, (_, summary, { site1 }) => measure(name, clients, body, site1, summary), { dispatcher: false });
}

async function measure(name, clients, body, service, { sites, caCert, users }) {
  const [heavy, light] = [users.user1, users.user2].map(
    ({ cert, key }) =>
      new Agent({ ca: readFileSync(caCert), cert: readFileSync(cert), key: readFileSync(key), keepAlive: true }),
  );
  const post = (agent, content) =>
    new Promise((resolve, reject) =>
      request(`${sites.site1}/wsrf/services/ManagedJobFactoryService`, { agent, method: "POST" }, (reply) =>
        text(reply).then(() => resolve(reply.statusCode), reject),
      )
        .on("error", reject)
        .end(content),
    );
  const peak = () => Math.round(service.mostMemory());
  await post(light, POLL);
  const [idle, end, waits, replies] = [peak(), performance.now() + SECONDS * 1000, [], { served: 0, refused: 0 }];
  const client = async () => {
    while (performance.now() < end) replies[(await post(heavy, body)) === 200 ? "served" : "refused"] += 1;
  };
  const load = Promise.allSettled(Array.from({ length: clients }, client));
  while (performance.now() < end) {
    const began = performance.now();
    if ((await post(light, POLL)) !== 200) throw new Error("the other user was refused");
    waits.push(performance.now() - began);
    await sleep(20);
  }
  const other = `median ${median(waits).toFixed(0)} ms, most ${Math.max(...waits).toFixed(0)} ms`;
  console.log(`${name}: ${JSON.stringify(replies)}; memory ${idle} MB, at most ${peak()} MB; another user: ${other}`);
  for (const agent of [heavy, light]) agent.destroy();
  await load;
}
