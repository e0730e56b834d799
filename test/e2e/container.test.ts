import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { dirname } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { connect } from "../../clients/library/index.js";
import { CertificateAuthority } from "../../security/authority.js";
import { CONTRACTS } from "../../wsdl/contracts.js";
import { DIALECTS, GT40, qualify } from "../../wsdl/dialect.js";
import { requestTerm } from "../../wsdl/messages/operation.js";
import { HOUR } from "../../wsdl/model/time.js";
import { gridForFile, shell, type UserName } from "../support/grid.js";
import * as pki from "../support/pki.js";
import {
  createJob,
  envelope,
  JOB,
  JOB_FACTORY,
  jobKey,
  NAMESPACES,
  post,
  RESERVATION,
  send,
} from "../support/raw-soap.js";

const grid = gridForFile("--sites 1 --nodes 1 --cpus 2");

const TRUE = "<d:executable>/bin/true</d:executable>";
const USER1 = "/O=gridslot/CN=user1";
const credentialOf = (user: UserName) =>
  pki.readCredential({ certPath: grid.summary.users[user].cert, keyPath: grid.summary.users[user].key });
const authority = () => CertificateAuthority.open(dirname(grid.summary.caKey));
const jobCount = async () => (await (await grid.at("site1", "admin")).jobs()).length;
const fault = (type: string, code: string, cause: string) => ({ type, code, message: expect.stringContaining(cause) });

async function finishedJob() {
  const job = await (await grid.at("site1")).submit(shell("echo '<b>'; exit 2"));
  await job.wait();
  return {
    key: job.key,
    ask: (body: string, headers = "") => post(grid, JOB, envelope(body, jobKey(job.key) + headers)),
  };
}

describe("who gets in", () => {
  test.each([
    ["no certificate", async () => null, "no certificate"],
    ["an expired certificate", async () => pki.expiredCertificate(await authority(), USER1), "expired"],
    ["an expired proxy", async () => pki.expiredProxy(credentialOf("user1")), "expired"],
    ["a revoked certificate", async () => pki.revokedCertificate(await authority(), USER1), "revoked"],
    ["an untrusted certificate", async () => pki.untrustedCertificate(USER1), "trust"],
    ["a proxy that names another subject", async () => pki.forgedProxy(credentialOf("user2"), USER1), "extend"],
  ])("%s gets a fault, also at the WSDL", async (_, make, cause) => {
    const as = await make();
    const reply = await post(grid, JOB_FACTORY, envelope(createJob(TRUE)), { as });
    expect([reply.status, reply.fault, await jobCount()]).toEqual([
      500,
      fault("bf:BaseFault", "unauthenticated", cause),
      0,
    ]);
    expect(await send(grid, `${JOB_FACTORY}?wsdl`, undefined, { as })).toEqual({
      status: 403,
      body: `${reply.fault!.message}\n`,
    });
  });

  test("a proxy of a proxy is its user; a limited one may only read", async () => {
    const full = await pki.proxyOf(await pki.proxyOf(credentialOf("user1")));
    const limited = await pki.proxyOf(credentialOf("user1"), { limited: true });
    const key = jobKey((await post(grid, JOB_FACTORY, envelope(createJob(TRUE)), { as: full })).value("ResourceID")!);
    const read = envelope("<rp:GetResourceProperty>t:userSubject</rp:GetResourceProperty>", key);
    expect((await post(grid, JOB, read, { as: limited })).children).toEqual([`t:userSubject=${USER1}`]);
    for (const [service, request] of [
      [JOB_FACTORY, envelope(createJob(TRUE))],
      [JOB, envelope("<rl:Destroy/>", key)],
    ] as const) {
      expect((await post(grid, service, request, { as: limited })).fault).toMatchObject({
        message: expect.stringContaining("limited proxy"),
      });
    }
    expect(await jobCount()).toBe(1);

    const reservation = await (
      await grid.at("site1")
    ).reserve({ start: Date.now() + 2 * HOUR, duration: HOUR, nodeCount: 1 });
    await reservation.modify({ nodeCount: 9 }).catch(() => {});
    const getStatus = envelope("<r:getStatus/>", `<r:ReservationKey>${reservation.key}</r:ReservationKey>`);
    expect((await post(grid, RESERVATION, getStatus, { as: limited })).status).toBe(200);
    expect((await reservation.status()).result?.refusal).toBe("impossible");
  });

  test("an edit of the grid-mapfile, and a revocation, apply to the next request on an open connection", async () => {
    const [ca, subject, mapfile] = [await authority(), "/O=gridslot/CN=newcomer", grid.summary.gridMapfiles.site1!];
    const before = readFileSync(mapfile);
    onTestFinished(() => writeFileSync(mapfile, before));
    const { certPath: cert, keyPath: key } = await pki.issue(ca, subject);
    const client = await connect({ url: grid.urlOf("site1"), certDir: grid.summary.certDir, cert, key });
    await expect(client.jobs()).rejects.toMatchObject({ kind: "forbidden", message: expect.stringContaining(subject) });
    appendFileSync(mapfile, `"${subject}" ${userInfo().username}\n`);
    expect(await client.jobs()).toEqual([]);
    await ca.revoke(cert);
    await expect(client.jobs()).rejects.toThrow("revoked");
  });

  test.each(["user2", "admin"] as const)("%s may not act for another, nor follow changes", async (as) => {
    const forged = await post(grid, JOB_FACTORY, envelope(createJob(TRUE), `<g:OnBehalfOf>${USER1}</g:OnBehalfOf>`), {
      as,
    });
    expect([forged.fault, await jobCount()]).toEqual([fault("bf:BaseFault", "forbidden", "may not act for others"), 0]);
    expect((await post(grid, JOB_FACTORY, envelope("<g:awaitChanges/>"), { as })).fault?.code).toBe("forbidden");
  });

  test("a dispatcher that acts for an administrator is no administrator", async () => {
    const { key } = await finishedJob();
    const as = pki.readCredential({
      certPath: `${grid.folder}/dispatcher/hostcert.pem`,
      keyPath: `${grid.folder}/dispatcher/hostkey.pem`,
    });
    const headers = `${jobKey(key)}<g:OnBehalfOf>/O=gridslot/CN=admin</g:OnBehalfOf>`;
    expect((await post(grid, JOB, envelope("<rl:Destroy/>", headers), { as })).fault?.code).toBe("forbidden");
  });

  test("each change and each refusal has a line in the audit log, and a read has none", async () => {
    const { key } = await finishedJob();
    await post(grid, JOB, envelope("<rl:Destroy/>", jobKey(key)), { as: "user2" });
    await (await grid.at("site1")).job(key).destroy();
    await expect
      .poll(() => grid.auditOf("site1").filter((line) => line.key === key && line.message === "request"))
      .toMatchObject([
        { operation: "createManagedJob", outcome: "done", subject: USER1 },
        {
          operation: "Destroy",
          outcome: "refused",
          subject: "/O=gridslot/CN=user2",
          reason: "that job belongs to another user",
        },
        { operation: "Destroy", outcome: "done" },
      ]);
    const states = grid.auditOf("site1").filter((line) => line.key === key && line.message === "job");
    expect(states.map(({ state }) => state)).toEqual(["Pending", "Active", "Done"]);

    const client = await grid.at("site1");
    await client.reserve({ duration: HOUR, nodeCount: 1 });
    await client.reserve({ duration: HOUR, nodeCount: 1 }).catch(() => {});
    const outcomes = () =>
      grid.auditOf("site1").flatMap(({ operation, outcome }) => (operation === "reserve" ? outcome : []));
    await expect.poll(() => outcomes().slice(-2)).toEqual(["done", "refused"]);
  });
});

describe("a request that is wrong", () => {
  test.each([
    ["malformed XML", envelope(createJob("<d:executable>x")), "invalid", "malformed XML"],
    ["a DOCTYPE", `<!DOCTYPE x [<!ENTITY e "x">]>${envelope(createJob(TRUE))}`, "invalid", "a DOCTYPE is not allowed"],
    [
      "a body over the limit",
      envelope(createJob(`${TRUE}<d:argument>${"x".repeat(3e6)}</d:argument>`)),
      "invalid",
      "limit of 1048576 bytes",
    ],
    [
      "deep extensions",
      envelope(createJob(`${TRUE}<d:extensions>${"<a>".repeat(58)}${"</a>".repeat(58)}</d:extensions>`)),
      "invalid",
      "nested more than 32",
    ],
    ["no body", "", "invalid", "no XML element"],
    [
      "bytes that are not UTF-8",
      Buffer.from(envelope(createJob("<d:executable>é</d:executable>")), "latin1"),
      "invalid",
      "not valid UTF-8",
    ],
    ["SOAP 1.2", '<Envelope xmlns="http://www.w3.org/2003/05/soap-envelope"/>', "invalid", "SOAP 1.1"],
    ["an unknown operation", envelope("<gram:launch/>"), "unsupported", "has no operation"],
    [
      "an operation in no namespace",
      envelope("<createManagedJob/>"),
      "unsupported",
      `it has {${NAMESPACES.gram}}createManagedJob`,
    ],
    ["an unknown factory", envelope(createJob(TRUE), jobKey("Condor")), "unknown", 'no factory of type "Condor"'],
    [
      "a vital header",
      envelope(createJob(TRUE), '<r:Security s:mustUnderstand="1"/>'),
      "unsupported",
      "Security is not supported",
    ],
    ["Condor", envelope(createJob(`${TRUE}<d:jobType>condor</d:jobType>`)), "unsupported", "jobType condor"],
  ])("by %s gets a fault and changes nothing", async (_, body, code, cause) => {
    const reply = await post(grid, JOB_FACTORY, body, { headers: { connection: "keep-alive" } });
    expect([reply.status, reply.fault, await jobCount()]).toEqual([500, fault("bf:BaseFault", code, cause), 0]);
  });

  test.each([
    [JOB, "<rp:GetResourceProperty>t:state</rp:GetResourceProperty>", jobKey("none"), "rp:ResourceUnknownFault"],
    [JOB, "<rp:GetResourceProperty>t:state</rp:GetResourceProperty>", "", "rp:ResourceUnknownFault"],
    [JOB, "<rl:Destroy/>", jobKey("../format"), "rl:ResourceUnknownFault"],
    [RESERVATION, "<r:reserve/>", "<r:ReservationKey>none</r:ReservationKey>", "rp:ResourceUnknownFault"],
  ])("%s answers %s with %j by a %s", async (service, body, headers, type) => {
    expect((await post(grid, service, envelope(body, headers))).fault).toMatchObject({ type, code: "unknown" });
  });

  test.each(["Nothing", "/wsrf/schemas/none.xsd", "/wsrf/output/%E0/stdout", "/"])(
    "GET %s is not found",
    async (path) => {
      expect(await send(grid, path)).toEqual({ status: 404, body: expect.stringMatching(/^[^<\n]+\n$/) });
    },
  );
});

describe("properties", () => {
  const query = (expression: string, dialect = "http://www.w3.org/TR/1999/REC-xpath-19991116") =>
    `<rp:QueryResourceProperties><rp:QueryExpression Dialect="${dialect}">${expression}</rp:QueryExpression></rp:QueryResourceProperties>`;

  test("come in the order asked for, in a reply that relates to the request", async () => {
    const names = ["t:exitCode", "f:fault", "holding", `{${NAMESPACES.t}}state`].map(
      (it) => `<rp:ResourceProperty>${it}</rp:ResourceProperty>`,
    );
    const request = `<rp:GetMultipleResourceProperties>${names.join("")}</rp:GetMultipleResourceProperties>`;
    const reply = await (
      await finishedJob()
    ).ask(request, '<wsa:MessageID s:mustUnderstand="1">uuid:1</wsa:MessageID>');
    expect(reply.children).toEqual(["t:exitCode=2", "t:holding=false", "t:state=Done"]);
    expect([reply.value("RelatesTo"), reply.value("Action")]).toEqual([
      "uuid:1",
      "http://docs.oasis-open.org/wsrf/2004/06/wsrf-WS-ResourceProperties/GetMultipleResourcePropertiesResponse",
    ]);
  });

  test("are queried with XPath", async () => {
    const { ask } = await finishedJob();
    const answers = {
      "//*[local-name()='state']": ["t:state=Done"],
      "/*/t:exitCode[. > 1] | //d:argument[1]": ["t:exitCode=2", "d:argument=-c"],
      "count(//d:argument) + 1": ["g:value=3"],
      "//t:state/text()": ["g:value=Done"],
      "/": ["g:jobProperties="],
      "//t:state[. = 'Active']": [],
    };
    for (const [expression, children] of Object.entries(answers))
      expect((await ask(query(expression))).children).toEqual(children);
  });

  test("have a typed fault for each way to ask wrongly", async () => {
    const { ask } = await finishedJob();
    const runaway = `${"//*[count(".repeat(8)}//*${") > 0]".repeat(8)}`;
    const past = "<rl:RequestedTerminationTime>2001-01-01T00:00:00Z</rl:RequestedTerminationTime>";
    const faults = [
      [
        "<rp:GetResourceProperty>gram:state</rp:GetResourceProperty>",
        "rp:InvalidResourcePropertyQNameFault",
        "did you mean",
      ],
      [query("//["), "rp:InvalidQueryExpressionFault", "is not an XPath 1.0 expression"],
      [query("/", "urn:sql"), "rp:UnknownQueryExpressionDialectFault", "the only query dialect"],
      [query("//undeclared:state"), "rp:QueryEvaluationErrorFault", "undeclared"],
      [query(runaway), "rp:QueryEvaluationErrorFault", "takes longer than"],
      [
        `<rl:SetTerminationTime>${past}</rl:SetTerminationTime>`,
        "rl:UnableToSetTerminationTimeFault",
        "is in the past",
      ],
    ] as const;
    for (const [body, type, cause] of faults)
      expect((await ask(body)).fault).toMatchObject({ type, message: expect.stringContaining(cause) });
  });

  test("give a URL for the output, which only the owner can fetch", async () => {
    const url = (await (await finishedJob()).ask("<rp:GetResourceProperty>x:stdoutURL</rp:GetResourceProperty>")).value(
      "stdoutURL",
    )!;
    expect(await send(grid, url)).toEqual({ status: 200, body: "<b>\n" });
    expect(await send(grid, url, undefined, { as: "user2" })).toMatchObject({ status: 403 });
  });
});

describe.each(DIALECTS)("in the dialect $name", (dialect) => {
  test.each(CONTRACTS)(
    "$name serves its WSDL and every import, and has each operation in it",
    async ({ name, operations }) => {
      const urls = new Set([`${grid.urlOf("site1")}/wsrf/services/${name}?wsdl${dialect === GT40 ? "" : "=4.2"}`]);
      for (const url of urls) {
        const { status, body } = await send(grid, url);
        expect([url, status]).toEqual([url, 200]);
        for (const [, location] of body.matchAll(/schemaLocation="([^"]+)"/g)) urls.add(new URL(location!, url).href);
      }
      expect(urls.size).toBeGreaterThan(2);
      for (const operation of operations.filter(({ only = dialect.name }) => only === dialect.name)) {
        const { name: element, namespace } = qualify(requestTerm(operation), dialect);
        const action = `<Action xmlns="${dialect.namespaces.addressing}">urn:any</Action>`;
        const to = /Registry|Budget/.test(name) ? "dispatcher" : "site1";
        const reply = await post(grid, name, envelope(`<${element} xmlns="${namespace}"/>`, action), { to });
        expect(reply.fault?.code).not.toBe("unsupported");
      }
    },
  );
});
