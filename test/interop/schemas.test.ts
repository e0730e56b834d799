import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { freePorts } from "../../services/host/test-grid/ports.js";
import { HOUR } from "../../wsdl/model/time.js";
import { attributeOf, childElements, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { runProgram } from "../support/command.js";
import { gridForFile, shell } from "../support/grid.js";
import * as soap from "../support/raw-soap.js";
import { readCredential } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";
import { hasSharedData, projectRoot, sharedData } from "../support/shared.js";

const { createJob, envelope, JOB, JOB_FACTORY, jobKey, NAMESPACES, post, RESERVATION, RESERVATION_FACTORY } = soap;
const grid = gridForFile("--sites 1 --nodes 2 --cpus 1");

/** xmllint takes one schema, so this makes one that imports them all. */
function schemaImporting(paths: string[]) {
  const imports = paths.map((path) => {
    const namespace = /targetNamespace=\s*"([^"]+)"/.exec(readFileSync(path, "latin1"))![1];
    return `<import namespace="${namespace}" schemaLocation="${path}"/>`;
  });
  const path = join(scratchFolder(), "all.xsd");
  writeFileSync(
    path,
    `<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:all">${imports.join("")}</schema>`,
  );
  return path;
}

/** The schema inside a WSDL file, as a file of its own. */
function schemaIn(wsdlPath: string) {
  const definitions = parseXml(readFileSync(wsdlPath, "latin1"));
  const [schema] = childElements(childElements(definitions).find(({ name }) => name === "types")!);
  const standalone = serializeXml({ ...schema!, prefixes: { ...definitions.prefixes, ...schema!.prefixes } });
  const path = join(scratchFolder(), "inline.xsd");
  writeFileSync(
    path,
    standalone.replace(/schemaLocation="([^"]+)"/g, (_, it) => `schemaLocation="${resolve(dirname(wsdlPath), it)}"`),
  );
  return path;
}

const ours = () =>
  schemaImporting(
    readdirSync(join(projectRoot, "wsdl/schemas")).map((name) => join(projectRoot, "wsdl/schemas", name)),
  );

const globus = () =>
  schemaImporting(
    [
      "wsrf/properties/WS-ResourceProperties.wsdl",
      "wsrf/lifetime/WS-ResourceLifetime.wsdl",
      "gram/managed_job_factory_port_type.wsdl",
      "gram/managed_executable_job_port_type.wsdl",
    ].map((path) => schemaIn(sharedData("schemas/gt40", path))),
  );

async function complaints(schema: string, elements: XmlElement[]) {
  const folder = scratchFolder();
  const files = elements.map((element, index) => {
    const path = join(folder, `${index}-${element.name}.xml`);
    writeFileSync(path, serializeXml(element));
    return path;
  });
  const { stderr } = await runProgram("xmllint", ["--nonet", "--noout", "--schema", schema, ...files]);
  const lines = stderr.split("\n");
  return files
    .filter((path) => !lines.includes(`${path} validates`))
    .map((path) => lines.find((line) => line.startsWith(path)) ?? stderr);
}

const getAll = (names: string[]) =>
  `<rp:GetMultipleResourceProperties>${names.map((it) => `<rp:ResourceProperty>${it}</rp:ResourceProperty>`).join("")}</rp:GetMultipleResourceProperties>`;
const query = (expression: string, dialect = "") =>
  `<rp:QueryResourceProperties><rp:QueryExpression${dialect}>${expression}</rp:QueryExpression></rp:QueryResourceProperties>`;
const terminateAt = (time: string) =>
  `<rl:SetTerminationTime><rl:RequestedTerminationTime ${time}</rl:RequestedTerminationTime></rl:SetTerminationTime>`;

/** Sends requests, and keeps each reply's payload or fault detail. */
function recorder(to: string, as?: soap.Sender["as"]) {
  const replies: XmlElement[] = [];
  const ask = async (service: string, body: string, headers = "") => {
    const reply = await post(grid, service, envelope(body, headers), { to, as });
    replies.push(reply.detail ?? reply.payload);
    return reply;
  };
  return { replies, ask };
}

/** Every kind of reply and fault that GRAM's port types have. */
async function gramReplies(to: string) {
  const { replies, ask } = recorder(to);
  const client = await grid.at(to);
  const extensions =
    '<d:extensions><schedulerAttrs name="wallTimeSeconds">9.5</schedulerAttrs><note><a>1</a></note></d:extensions>';
  const description = `<d:executable>/bin/true</d:executable><d:argument/><d:count>2</d:count>${extensions}`;
  const key = (await ask(JOB_FACTORY, createJob(description))).value("ResourceID")!;
  await ask(
    JOB_FACTORY,
    createJob(description, "<gram:InitialTerminationTime>2099-01-01T00:00:00Z</gram:InitialTerminationTime>"),
  );
  await ask(JOB_FACTORY, createJob(""));
  await ask(JOB_FACTORY, getAll(["gram:localResourceManager", "gram:globusLocation", "gram:hostOSName"]));

  const failing = [
    { executable: "/no/such" },
    { executable: "/etc/passwd" },
    shell("sleep 9", { wallTime: 50 }),
    shell("sleep 100"),
  ];
  const failed = await Promise.all(failing.map((it) => client.submit(it)));
  await failed.at(-1)!.cancel();
  const names = [
    "t:state",
    "t:holding",
    "f:fault",
    "t:exitCode",
    "t:userSubject",
    "t:localUserId",
    "d:serviceLevelAgreement",
  ];
  for (const job of [client.job(key), ...failed]) {
    await job.wait();
    await ask(
      JOB,
      getAll([...names, "x:stdoutURL", "x:stderrURL", "rl:CurrentTime", "rl:TerminationTime"]),
      jobKey(job.key),
    );
  }
  const onJob = [
    ...["t:state", "t:nothing"].map((name) => `<rp:GetResourceProperty>${name}</rp:GetResourceProperty>`),
    ...[query("/"), query("count(//*)"), query("//["), query("//no:such"), query("/", ' Dialect="urn:other"')],
    ...[terminateAt('xsi:nil="true">'), terminateAt(">2099-01-01T00:00:00Z"), terminateAt(">2001-01-01T00:00:00Z")],
    ...["<rl:Destroy/>", "<rl:Destroy/>", query("/")],
  ];
  for (const body of onJob) await ask(JOB, body, jobKey(key));
  return replies;
}

async function ownReplies(to: string) {
  const { replies, ask } = recorder(to);
  const client = await grid.at(to);
  const terms = `<r:NodeNum>2</r:NodeNum><r:DurationSeconds>60</r:DurationSeconds><r:User>user2</r:User>`;
  const created = await ask(RESERVATION_FACTORY, `<r:createPBSReservation>${terms}</r:createPBSReservation>`);
  const header = `<r:ReservationKey>${created.value("ReservationKey")}</r:ReservationKey>`;
  const bind = '<r:bind><r:Binding name="a">1</r:Binding></r:bind>';
  for (const body of [query("/"), "<r:reserve/>", "<r:commit/>", "<r:modify/>", bind, "<r:getStatus/>"])
    await ask(RESERVATION, body, header);
  await client.reserve({ start: Date.now() + HOUR, duration: HOUR, nodeCount: 1, commitTimeout: HOUR });
  await (await client.createReservation({ duration: HOUR, nodeCount: 1 })).reserve().catch(() => {});
  await ask(RESERVATION_FACTORY, "<r:listReservations/>");
  const { key } = await client.submit(shell("true"));
  await ask(JOB_FACTORY, "<g:listJobs/>");
  await ask(JOB_FACTORY, query("/"));
  await ask(JOB_FACTORY, "<g:estimate><d:job/></g:estimate>");
  await ask(JOB_FACTORY, "<g:listNodes/>");
  await ask(JOB_FACTORY, "<g:setNodeState><g:name>node1</g:name><g:state>up</g:state></g:setNodeState>");
  for (const body of ["<g:holdJob/>", "<g:releaseJob/>", "<g:readOutput/>", "<g:cancelJob/>"])
    await ask(JOB, body, jobKey(key));
  return replies;
}

const hostCredential = (name: string) =>
  readCredential({
    certPath: join(grid.folder, name, "hostcert.pem"),
    keyPath: join(grid.folder, name, "hostkey.pem"),
  });

/** Sends requests that must succeed, and checks both them and their replies against our schemas. */
async function expectValid(to: string, as: soap.Sender["as"], service: string, bodies: string[], headers = "") {
  const { replies, ask } = recorder(to, as);
  for (const body of bodies) expect((await ask(service, body, headers)).fault).toBeUndefined();
  const requests = bodies.flatMap((body) => childElements(childElements(parseXml(envelope(body)))[1]!));
  expect(await complaints(ours(), [...requests, ...replies])).toEqual([]);
  return replies.map((reply) => serializeXml(reply)).join("");
}

/** `<grid:name><grid:key>value</grid:key>…` */
const inGrid = (name: string, values: Record<string, string | number> = {}, more = "") =>
  `<grid:${name}>${Object.entries(values)
    .map(([key, value]) => `<grid:${key}>${value}</grid:${key}>`)
    .join("")}${more}</grid:${name}>`;

describe("requests and replies validate against our own schemas", () => {
  const occupy = async () => (await grid.at("site1")).reserve({ duration: HOUR, nodeCount: 2 });

  test("at ForecastService", async () => {
    const [site, later] = [await grid.at("site1"), Date.now() + 9 * HOUR];
    await occupy();
    await site.submit(shell("true"));
    await (
      await grid.at("site1", "admin")
    ).reserve({ start: later + HOUR, duration: HOUR, nodeCount: 1, administrative: true });
    const job = "<d:job><d:executable>/bin/true</d:executable><d:maxWallTime>1</d:maxWallTime></d:job>";
    const terms = { durationSeconds: 65, maxCost: 0.5, commitTimeoutSeconds: 60 };
    const booking = inGrid("booking", terms).replace(">", '><grid:share node="node1" processors="1"/>');
    const start = `<grid:startTime>${new Date(later).toISOString()}</grid:startTime>`;
    const bodies = [
      inGrid("describeAccess", {}, job),
      inGrid("holdPart", { partId: "p" }, `${job}${start}${booking}<grid:ranks first="0" total="2"/>`),
      inGrid("commitPart", { partId: "p", onlyAsk: "false" }),
      inGrid("getForecast", { after: "none" }),
      ...["p", "none"].map((partId) => inGrid("releasePart", { partId, unlessStarted: "true" })),
    ];
    const onBehalfOf = "<g:OnBehalfOf>/O=gridslot/CN=user1</g:OnBehalfOf>";
    const replies = await expectValid("site1", hostCredential("dispatcher"), "ForecastService", bodies, onBehalfOf);
    for (const piece of ["<node ", ' price="', ' partId="p"', "<closure ", "<jobProperties"])
      expect(replies).toContain(piece);
  });

  test("at SiteRegistryService", async () => {
    const url = `https://localhost:${await freePorts(1)}`;
    const service = "SiteRegistryService";
    await expectValid("dispatcher", hostCredential("site1"), service, [inGrid("registerSite", { name: "new", url })]);
    const bodies = [inGrid("listSites"), inGrid("unregisterSite", { name: "new" })];
    expect(await expectValid("dispatcher", "admin", service, bodies)).toMatch(
      /<forecastTime>.*<problem>|<problem>.*<forecastTime>/,
    );
  });

  test("at BudgetService", async () => {
    const replies = await expectValid("dispatcher", "admin", "BudgetService", [
      inGrid("setBudget", { name: "lab", amount: 1.5 }),
      inGrid("setBudget", { name: "lab", period: 0.5 }, inGrid("members", { member: "/O=other" })),
      inGrid("listBudgets"),
      inGrid("removeBudget", { name: "lab" }),
    ]);
    expect(replies).toMatch(/<period>month<.*<member>\/O=other</);
  });

  test("for a job with a plan", async () => {
    await occupy();
    const job = await (await grid.at("dispatcher")).submit(shell("true"));
    const changes = "<g:payment>1.5</g:payment><g:count>2</g:count><g:nodeProperties/><g:filter/>";
    await expectValid("dispatcher", "user1", JOB, [`<g:modifyJob>${changes}</g:modifyJob>`], jobKey(job.key));
    await expect.poll(async () => (await job.status()).plan?.parts).toMatchObject([{ processors: 2 }]);
    expect(await expectValid("dispatcher", "user1", JOB_FACTORY, ["<g:listJobs/>"])).toMatch(
      /<dispatchState>.*<committed>.*<plannedStartTime>.*<plannedSites>site1<.*<cost>0<.*<part site="site1"/,
    );
  });
});

describe.each(["site1", "dispatcher"])("the replies of the %s", (to) => {
  test("validate against our own schemas", async () => {
    const replies = [...(await gramReplies(to)), ...(await ownReplies(to))];
    expect(await complaints(ours(), replies)).toEqual([]);
  });

  test.skipIf(!hasSharedData)("validate against Globus's schemas, which do catch a wrong one", async () => {
    const [schema, replies] = [globus(), await gramReplies(to)];
    expect(await complaints(schema, replies)).toEqual([]);
    const faults = replies
      .flatMap(childElements)
      .filter(({ name }) => name === "fault")
      .flatMap(childElements);
    expect(faults.map(({ name }) => name)).toEqual([
      "invalidPathFault",
      "filePermissionsFault",
      "executionFailedFault",
      "fault",
    ]);
    expect(new Set(replies.map(({ name }) => name)).size).toBe(13);
    const wrong = replies.map((reply) => parseXml(serializeXml(reply).replace(">Done<", ">Finished<")));
    expect((await complaints(schema, wrong)).length).toBeGreaterThanOrEqual(2);
  });
});

test.skipIf(!hasSharedData)("our WSDL has Globus's action for each operation that it shares", () => {
  const actions = (path: string) => {
    const bindings = childElements(parseXml(readFileSync(path, "latin1"))).filter(({ name }) => name === "binding");
    const operations = bindings.flatMap(childElements).filter(({ name }) => name === "operation");
    return Object.fromEntries(
      operations.map((it) => [attributeOf(it, "name"), attributeOf(childElements(it)[0]!, "soapAction")]),
    );
  };
  for (const [service, original, shared] of [
    [JOB_FACTORY, "managed_job_factory", 4],
    [JOB, "managed_executable_job", 5],
  ] as const) {
    const theirs = actions(sharedData(`schemas/gt40/gram/${original}_bindings.wsdl`));
    const common = Object.entries(actions(join(projectRoot, `wsdl/services/${service}.wsdl`))).filter(
      ([name]) => name in theirs,
    );
    expect(common).toHaveLength(shared);
    expect(theirs).toMatchObject(Object.fromEntries(common));
  }
});

test.skipIf(!hasSharedData)("the recorded requests of the GT 4.0 client submit, poll and destroy a job", async () => {
  const recorded = (name: string, key = "") =>
    readFileSync(sharedData(`messages/gt40/requests/${name}.request.xml`), "utf8")
      .replace(/(<InitialTerminationTime>)\d{4}/, "$12099")
      .replace(/(ResourceID[^>]*>)(?!Fork)[\w-]+</, (whole, start) => (key ? `${start}${key}<` : whole));
  const key = (await post(grid, JOB_FACTORY, recorded("globusrun-batch-01-createManagedJob"))).value("ResourceID");
  const poll = async () =>
    (await post(grid, JOB, recorded("globusrun-state-01-GetMultipleResourceProperties", key))).children;
  await expect.poll(poll).toEqual(["t:state=Done", "t:holding=false", "t:exitCode=0"]);
  for (const name of [
    "wsrf-query-xpath-01-QueryResourceProperties",
    "wsrf-set-termination-infinity-01-SetTerminationTime",
  ]) {
    expect((await post(grid, JOB, recorded(name, key))).status).toBe(200);
  }
  const destroyed = await post(grid, JOB, recorded("globusrun-kill-01-Destroy", key));
  expect(destroyed.payload).toMatchObject({ namespace: NAMESPACES.rl, name: "DestroyResponse" });
});
