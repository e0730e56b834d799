import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { signOffer } from "../../security/delegation.js";
import { DAY, HOUR } from "../../wsdl/model/time.js";
import type { XmlElement } from "../../wsdl/xml/element.js";
import { startConsumer } from "../support/consumer.js";
import { gridForFile, shell } from "../support/grid.js";
import { readCredential } from "../support/pki.js";
import { JOB, post, VERSIONS, type Version } from "../support/raw-soap.js";
import { complaints, globusSchemas } from "../support/schemas.js";
import { scratchFolder } from "../support/scratch.js";
import { hasSharedData, sharedData } from "../support/shared.js";
import { gridFtpServer } from "./gridftp-server.js";

const grid = gridForFile("--sites 1 --nodes 2 --cpus 2");

const folderOf = (version: Version) => sharedData("messages", `gt${version.replace(".", "")}`, "requests");
const scenarioOf = (file: string) => file.replace(/-\d\d-.*/, "");
const recordings = (version: Version) =>
  hasSharedData
    ? readdirSync(folderOf(version))
        .filter((name) => name.endsWith(".request.xml"))
        .sort()
    : [];

/** What the one request of each of these must be answered with. All other requests must succeed. */
const FAULTS: Record<string, RegExp> = {
  "globusrun-over-http": /message-level security \(GSI Secure Conversation\) is not supported; use transport security/,
  "secure-message": /message-level security \(GSI Secure Message\) is not supported; use transport security/,
  "reply-without-wsa-headers": /names no job/,
  "wsrf-destroy-unknown": /no job has the key "gone"/,
  "wsrf-destroy-unknown-with-cause": /no job has the key "gone"/,
};
/** These stage over GridFTP, and delegate nothing to do it with. */
const WITHOUT_CREDENTIAL = ["gramjob-notify", "gramjob-poll"];

/** Sends a scenario's requests as they were recorded, with live keys, times, addresses and certificates. */
async function replay(version: Version, to: string, scenario: string) {
  const files = recordings(version).filter((file) => scenarioOf(file) === scenario);
  const bodies = files.map((file) => readFileSync(join(folderOf(version), file), "utf8"));
  const needs = (text: string) => bodies.some((body) => body.includes(text));
  const { cert: certPath, key: keyPath } = grid.summary.users.user1;
  const user = readCredential({ certPath, keyPath });
  const [client, home] = [await grid.at(to), scratchFolder()];
  const consumer = await startConsumer(
    needs("ConsumerReference") && needs("https://localhost:18443") ? user : undefined,
  );
  const gridFtpPort = needs("gsiftp:") && (await gridFtpServer(grid));
  const reservation = needs(">R12<")
    ? await (await client.reserve({ duration: HOUR, nodeCount: 2 })).status()
    : undefined;

  const live = { job: "", subscription: "", offer: "", credentials: [] as string[] };
  const recordedCredentials = [
    ...new Set([...bodies.join().matchAll(/DelegationKey\b[^>]*>([\w-]+)</g)].map(([, key]) => key)),
  ];
  if (!needs("createManagedJob") && (needs(">job-1<") || needs(">sub-1<")))
    live.job = (await client.submit(shell("sleep 100"))).key;
  if (needs(">sub-1<") && !needs("createManagedJob")) {
    const subscribe = readFileSync(join(folderOf(version), "wsn-subscribe-01-Subscribe.request.xml"), "utf8");
    live.subscription = (await post(grid, JOB, withLiveValues(subscribe), { to })).value("SubscriptionKey")!;
  }

  function withLiveValues(body: string) {
    return body
      .replace(/https?:\/\/[\w.]+:\d+\/wsrf\/services\/NotificationConsumerService/, consumer.url)
      .replace(/https?:\/\/localhost:18(443|080)(?=\/wsrf)/g, grid.urlOf(to))
      .replace("gsiftp://localhost:2811", `gsiftp://localhost:${gridFtpPort}`)
      .replaceAll("${GLOBUS_USER_HOME}", home)
      .replace(">R12<", `>${reservation?.id}<`)
      .replace(/(?<=TerminationTime\b[^>]*>)\d[^<]+/, new Date(Date.now() + DAY).toISOString())
      .replace(/(?<=ResourceID\b[^>]*>)(job-1|[\da-f-]{36})</, `${live.job}<`)
      .replace(">sub-1<", `>${live.subscription}<`)
      .replace(/(?<=DelegationKey\b[^>]*>)[\w-]+(?=<)/g, (key) => live.credentials[recordedCredentials.indexOf(key)]!)
      .replace(/(?<=<RequestSecurityToken\b.*BinarySecurityToken\b[^>]*>)[^<]+/s, () =>
        Buffer.from(signOffer(user, Buffer.from(live.offer, "base64"), { limited: true })).toString("base64"),
      );
  }

  const replies = [];
  let ending;
  for (const [index, file] of files.entries()) {
    const http = readFileSync(join(folderOf(version), file.replace(/xml$/, "http")), "latin1");
    const service = /^POST \/wsrf\/services\/(\S+)/.exec(http)![1]!.replace(/^X$/, JOB);
    const headers = Object.fromEntries(
      [...http.matchAll(/^(SOAPAction|User-Agent|Content-Type): (.*)\r$/gm)].map((it) => it.slice(1)),
    );
    const reply = await post(grid, service, withLiveValues(bodies[index]!), { to, headers });
    replies.push(reply);
    if (reply.fault) break;
    live.offer = reply.value("BinarySecurityToken") ?? live.offer;
    live.subscription = reply.value("SubscriptionKey") ?? live.subscription;
    if (file.includes("RequestSecurityToken")) live.credentials.push(reply.value("DelegationKey")!);
    if (!file.includes("createManagedJob")) continue;
    live.job = reply.value("ResourceID")!;
    ending = await client.job(live.job).wait();
    if (needs("ConsumerReference")) await expect.poll(consumer.states).toContain(ending.state);
  }
  return { files, replies, ending, home, notifications: consumer.taken.map(({ payload }) => payload) };
}

test.skipIf(!hasSharedData)("both clients' recordings are all there", () => {
  expect(VERSIONS.map((version) => new Set(recordings(version).map(scenarioOf)).size)).toEqual([24, 25]);
});

for (const version of VERSIONS) {
  describe.skipIf(!hasSharedData).each(["site1", "dispatcher"])(`GT ${version}'s client at the %s`, (to) => {
    test.each([...new Set(recordings(version).map(scenarioOf))])("%s", async (scenario) => {
      const { files, replies, ending, home, notifications } = await replay(version, to, scenario);
      const fault = FAULTS[scenario];
      expect(replies.map((reply) => reply.fault?.message)).toEqual(
        files.map(() => fault && expect.stringMatching(fault)),
      );
      const sent: XmlElement[] = [...replies.map(({ detail, payload }) => detail ?? payload), ...notifications];
      expect(await complaints(globusSchemas(version), sent)).toEqual([]);

      if (WITHOUT_CREDENTIAL.includes(scenario)) expect(ending?.failure?.kind).toBe("credential");
      else if (ending) expect([ending.failure, ending.exitCode]).toEqual([undefined, 0]);
      if (ending?.state === "Done" && ending.description.stageIn) {
        expect(readFileSync(join(home, "e"))).toEqual(readFileSync("/bin/echo"));
        expect(readFileSync(join(home, "out"), "utf8")).toBe('hello & "you" \n'.repeat(2));
      }
      if (files.some((file) => /Destroy|terminate/.test(file)) && !fault)
        await expect.poll(async () => (await grid.at(to)).jobs()).toEqual([]);
    });
  });
}
