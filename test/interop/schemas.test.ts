import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { freePorts } from "../../services/host/test-grid/ports.js";
import { HOUR } from "../../wsdl/model/time.js";
import { attributeOf, childElements, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { startConsumer } from "../support/consumer.js";
import { gridForFile, shell } from "../support/grid.js";
import * as soap from "../support/raw-soap.js";
import { readCredential } from "../support/pki.js";
import { complaints, globusSchemas, ourSchemas } from "../support/schemas.js";
import { hasSharedData, projectRoot, sharedData } from "../support/shared.js";

const { createJob, envelope, JOB, JOB_FACTORY, jobKey, post, RESERVATION, RESERVATION_FACTORY } = soap;
const grid = gridForFile("--sites 1 --nodes 2 --cpus 1");

const getAll = (names: string[]) =>
  `<rp:GetMultipleResourceProperties>${names.map((it) => `<rp:ResourceProperty>${it}</rp:ResourceProperty>`).join("")}</rp:GetMultipleResourceProperties>`;
const query = (expression: string, dialect = "") =>
  `<rp:QueryResourceProperties><rp:QueryExpression${dialect}>${expression}</rp:QueryExpression></rp:QueryResourceProperties>`;
const terminateAt = (time: string) =>
  `<rl:SetTerminationTime><rl:RequestedTerminationTime ${time}</rl:RequestedTerminationTime></rl:SetTerminationTime>`;

/** Sends requests, and keeps each reply's payload or fault detail. */
function recorder(to: string, as?: soap.Sender["as"], version?: soap.Version) {
  const replies: XmlElement[] = [];
  const ask = async (service: string, body: string, headers = "") => {
    const reply = await post(grid, service, envelope(body, headers, version), { to, as });
    replies.push(reply.detail ?? reply.payload);
    return reply;
  };
  return { replies, ask };
}

/** Every kind of reply and fault that GRAM's port types have. */
async function gramReplies(to: string, version: soap.Version) {
  const { replies, ask } = recorder(to, "user1", version);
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
  await ask(JOB_FACTORY, query("/*/*"));
  await ask("DelegationFactoryService", getAll(["dl:CertificateChain"]));
  const multiJob = `<gram:createManagedJob><d:multiJob><d:job>${description}</d:job></d:multiJob></gram:createManagedJob>`;
  const multiKey = jobKey((await ask(JOB_FACTORY, multiJob.replace(extensions, ""))).value("ResourceID")!);
  expect((await ask("ManagedMultiJobService", query("/*/*"), multiKey)).value("subJobEndpoint")).toBeDefined();
  await ask("ManagedMultiJobService", "<rl:Destroy/>", multiKey);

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
  const consumer = await startConsumer();
  const subscription = (await ask(JOB, consumer.terms(version), jobKey(key))).value("SubscriptionKey");
  const renew = "<n:Renew><n:TerminationTime>PT1H</n:TerminationTime></n:Renew>";
  for (const body of [query("/*/*"), ...(version === "4.0" ? [] : [renew, "<n:Unsubscribe/>"])])
    await ask("SubscriptionManagerService", body, `<core:SubscriptionKey>${subscription}</core:SubscriptionKey>`);
  const onJob = [
    ...[query("/*/*"), consumer.terms(version, "t:nothing"), consumer.terms(version, "a/b")],
    ...["t:state", "t:nothing"].map((name) => `<rp:GetResourceProperty>${name}</rp:GetResourceProperty>`),
    ...[query("/"), query("count(//*)"), query("//["), query("//no:such"), query("/", ' Dialect="urn:other"')],
    ...[terminateAt('xsi:nil="true">'), terminateAt(">2099-01-01T00:00:00Z"), terminateAt(">2001-01-01T00:00:00Z")],
    ...["<rl:Destroy/>", "<rl:Destroy/>", query("/")],
  ];
  for (const body of onJob) await ask(JOB, body, jobKey(key));
  return replies;
}

async function ownReplies(to: string, version: soap.Version) {
  const { replies, ask } = recorder(to, "user1", version);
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
  expect(await complaints(ourSchemas(), [...requests, ...replies])).toEqual([]);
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

const EVERYWHERE = soap.VERSIONS.flatMap((version) => ["site1", "dispatcher"].map((to) => ({ version, to })));

describe.each(EVERYWHERE)("the replies of the $to in $version", ({ to, version }) => {
  test("validate against our own schemas", async () => {
    const replies = [...(await gramReplies(to, version)), ...(await ownReplies(to, version))];
    expect(await complaints(ourSchemas(version), replies)).toEqual([]);
  });

  test.skipIf(!hasSharedData)("validate against Globus's schemas, which do catch a wrong one", async () => {
    const [schema, replies] = [globusSchemas(version), await gramReplies(to, version)];
    expect(await complaints(schema, replies)).toEqual([]);
    const faults = replies
      .flatMap(childElements)
      .filter(({ name }) => name === "fault")
      .flatMap(childElements);
    expect(faults.map(({ name }) => name)).toEqual([
      "invalidPathFault",
      "filePermissionsFault",
      "executionFailedFault",
      ...(version === "4.0" ? ["fault"] : []),
    ]);
    expect(new Set(replies.map(({ name }) => name)).size).toBeGreaterThan(15);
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
    [JOB, "managed_executable_job", 8],
  ] as const) {
    const theirs = actions(sharedData(`schemas/gt40/gram/${original}_bindings.wsdl`));
    const common = Object.entries(actions(join(projectRoot, `wsdl/services/${service}.wsdl`))).filter(
      ([name]) => name in theirs,
    );
    expect(common).toHaveLength(shared);
    expect(theirs).toMatchObject(Object.fromEntries(common));
  }
});
