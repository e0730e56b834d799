import { describe, expect, onTestFinished, test } from "vitest";
import { HOUR } from "../../wsdl/model/time.js";
import { startConsumer } from "../support/consumer.js";
import { gridForFile, shell, TestGrid, type UserName } from "../support/grid.js";
import { proxyOf, readCredential } from "../support/pki.js";
import * as soap from "../support/raw-soap.js";
import { scratchFolder } from "../support/scratch.js";

const { createJob, envelope, JOB, JOB_FACTORY, jobKey, post, RESERVATION, VERSIONS } = soap;
const MANAGER = "SubscriptionManagerService";
const grid = gridForFile("--sites 1 --nodes 2 --cpus 1");

const EXIT_3 = "<d:executable>/bin/sh</d:executable><d:argument>-c</d:argument><d:argument>exit 3</d:argument>";
const subscriptionKey = (key: string | undefined) => `<core:SubscriptionKey>${key}</core:SubscriptionKey>`;
const lastTwo = (states: unknown[]) => states.filter((it) => it === "Active" || it === "Done");

describe.each(VERSIONS.flatMap((version) => ["site1", "dispatcher"].map((to) => ({ version, to }))))(
  "in $version at the $to",
  ({ version, to }) => {
    const ask = (service: string, body: string, headers = "", as: UserName = "user1") =>
      post(grid, service, envelope(body, headers, version), { to, as });

    async function runningJob() {
      const job = await (await grid.at(to)).submit(shell("sleep 100"));
      await expect.poll(async () => (await job.status()).state).toBe("Active");
      return job;
    }

    test("an inline subscription is told each state once, in order, under the consumer's own key", async () => {
      const consumer = await startConsumer();
      const created = await ask(JOB_FACTORY, createJob(EXIT_3, consumer.terms(version)));
      await expect.poll(consumer.states).toContain("Done");
      expect(consumer.states().filter((it) => !/Unsubmitted|CleanUp/.test(it!))).toEqual(["Pending", "Active", "Done"]);
      const { value, payload, soapAction } = consumer.taken.at(-1)!;
      expect(["exitCode", "NotificationConsumerKey", "ResourceID"].map(value)).toEqual([
        "3",
        "a&b",
        created.value("ResourceID"),
      ]);
      expect(payload).toMatchObject({ namespace: soap.namespacesIn(version).n, name: "Notify" });
      expect(soapAction).toBe(`"${value("Action")}"`);
    });

    test("a multi-job tells of its jobs' staging and holds", async () => {
      const [consumer, file] = [await startConsumer(), `file://${scratchFolder()}/file`];
      const transfer = `<d:transfer><d:sourceUrl>file:///dev/null</d:sourceUrl><d:destinationUrl>${file}</d:destinationUrl></d:transfer>`;
      const jobs = `<d:job>${EXIT_3}<d:fileStageIn>${transfer}</d:fileStageIn></d:job><d:job>${EXIT_3}</d:job>`;
      const request = createJob(`<d:holdState>StageOut</d:holdState>${jobs}`, consumer.terms(version));
      const created = await ask(JOB_FACTORY, request.replace(/d:job>(.*)d:job>/s, "d:multiJob>$1d:multiJob>"));
      expect(created.fault).toBeUndefined();
      const told = () => consumer.taken.map(({ value }) => `${value("state")} ${value("holding")}`);
      await expect.poll(told).toContain("StageOut true");
      await (await grid.at(to)).job(`${created.value("Address")}?${created.value("ResourceID")}`).release();
      await expect.poll(consumer.states).toContain("Done");
      expect([...new Set(consumer.states())].join(" ")).toMatch(
        /^(Unsubmitted )?(StageIn )?(Pending )?Active StageOut CleanUp Done$/,
      );
    });

    test("a paused subscription keeps its messages until it is resumed, and answers only its owner", async () => {
      const [paused, other, job] = [await startConsumer(), await startConsumer(), await runningJob()];
      const key = subscriptionKey((await ask(JOB, paused.terms(version), jobKey(job.key))).value("SubscriptionKey"));
      await ask(JOB, other.terms(version), jobKey(job.key));
      expect((await ask(JOB, other.terms(version), jobKey(job.key), "user2")).fault?.code).toBe("forbidden");
      expect((await ask(MANAGER, "<n:PauseSubscription/>", key, "user2")).fault?.code).toBe("forbidden");
      await ask(MANAGER, "<n:PauseSubscription/>", key);

      await job.cancel();
      const end = version === "4.0" ? "Failed" : "UserTerminateDone";
      await expect.poll(other.states).toContain(end);
      expect(paused.attempts).toEqual([]);
      await ask(MANAGER, "<n:ResumeSubscription/>", key);
      await expect.poll(paused.states).toEqual(other.states());
      const topic = version === "4.0" ? "t:state" : "gram:stateChangeInformation";
      const current = await ask(
        JOB,
        `<n:GetCurrentMessage><n:Topic>${topic}</n:Topic></n:GetCurrentMessage>`,
        jobKey(job.key),
      );
      expect(current.value("state")).toBe(end);
    });

    test("a reservation tells of being booked, opening and ending", async () => {
      const consumer = await startConsumer();
      const start = Date.now() + 1500;
      const reservation = await (await grid.at(to)).createReservation({ start, duration: 1000, nodeCount: 1 });
      const header = `<r:ReservationKey>${reservation.key}</r:ReservationKey>`;
      await ask(RESERVATION, consumer.terms(version, "r:State"), header);
      await reservation.reserve();
      await expect.poll(consumer.states).toContain("Ended");
      expect(consumer.states().slice(-2)).toEqual(["Active", "Ended"]);
    });
  },
);

describe("a subscription", () => {
  const ask = (service: string, body: string, headers = "") => post(grid, service, envelope(body, headers, "4.2"));
  const heldJob = async () => {
    const client = await grid.at("site1");
    const { id } = await (await client.reserve({ start: Date.now() + HOUR, duration: HOUR, nodeCount: 1 })).status();
    return client.submit(shell("true", { reservationId: id, wallTime: 1000 }));
  };

  test("ends at its termination time, which Renew moves, and by Unsubscribe", async () => {
    const [consumer, { key }] = [await startConsumer(), await heldJob()];
    const subscribe = async (more = "") =>
      subscriptionKey((await ask(JOB, consumer.terms("4.2", undefined, more), jobKey(key))).value("SubscriptionKey"));
    const renew = (time: string, header: string) =>
      ask(MANAGER, `<n:Renew><n:TerminationTime>${time}</n:TerminationTime></n:Renew>`, header);
    const pause = async (header: string) => (await ask(MANAGER, "<n:PauseSubscription/>", header)).fault?.type;

    const [short, long] = [
      await subscribe("<n:InitialTerminationTime>PT1H</n:InitialTerminationTime>"),
      await subscribe(),
    ];
    expect((await renew("2099-01-01T00:00:00Z", long)).value("TerminationTime")).toMatch(/^2099-/);
    await renew("PT0.2S", short);
    await expect.poll(() => pause(short)).toBe("res:ResourceUnknownFault");
    expect(await pause(long)).toBeUndefined();
    await ask(MANAGER, "<n:Unsubscribe/>", long);
    expect(await pause(long)).toBe("res:ResourceUnknownFault");
  });

  test("that cannot be had gets a typed fault, and its job is not created", async () => {
    const consumer = await startConsumer();
    const terms = consumer.terms("4.2");
    for (const [subscribe, type, cause] of [
      [consumer.terms("4.2", "t:exitCode"), "n:TopicNotSupportedFault", "stateChangeInformation"],
      [consumer.terms("4.2", "a/b"), "n:InvalidTopicExpressionFault", "one qualified name"],
      [terms.replace("<n:TopicExpression", '$& Dialect="urn:x"'), "n:TopicExpressionDialectUnknownFault", "Simple"],
      [terms.replace("http://127", "ftp://127"), "n:SubscribeCreationFailedFault", "http or https"],
      [terms.replace("</n:Filter>", "<n:MessageContent/>$&"), "n:SubscribeCreationFailedFault", "not supported"],
    ]) {
      const { fault } = await ask(JOB_FACTORY, createJob(EXIT_3, subscribe));
      expect(fault).toMatchObject({ type, message: expect.stringContaining(cause!) });
    }
    expect(await (await grid.at("site1")).jobs()).toEqual([]);
  });

  test("over TLS reaches a consumer with the subscriber's proxy, and none with another's", async () => {
    const consumerOf = async (user: UserName) => {
      const { cert: certPath, key: keyPath } = grid.summary.users[user];
      return startConsumer(await proxyOf(readCredential({ certPath, keyPath })));
    };
    const [own, other] = [await consumerOf("user1"), await consumerOf("user2")];
    for (const it of [other, own]) await ask(JOB_FACTORY, createJob(EXIT_3, it.terms("4.2")));
    await expect.poll(own.states).toContain("Done");
    await expect.poll(() => grid.auditOf("site1").find(({ consumer }) => consumer === other.url)).toBeDefined();
    expect(other.attempts).toEqual([]);
  });

  test("is retried in order, without following a redirect, while a hung consumer holds up nobody", async () => {
    const [hung, failing] = [await startConsumer(), await startConsumer()];
    [hung.status, failing.status] = ["hang", 307];
    for (const it of [hung, failing]) await ask(JOB_FACTORY, createJob(EXIT_3, it.terms("4.2")));
    await expect.poll(() => failing.attempts.length).toBeGreaterThan(1);
    failing.status = 200;
    await expect.poll(() => lastTwo(failing.states())).toEqual(["Active", "Done"]);
    expect(failing.taken[0]!.body).toBe(failing.attempts[0]!.body);
    expect(hung.attempts).toHaveLength(1);
  });
});

test("what a consumer has not taken, and what happens meanwhile, survives kill -9; the owner's policy binds", async () => {
  const own = new TestGrid();
  onTestFinished(() => own.remove());
  await own.up("--port", "0", "--sites", "1");
  await own.stop("up");
  await own.serve("site1");
  const consumer = await startConsumer();
  consumer.status = 503;
  const create = () =>
    post(own, JOB_FACTORY, envelope(createJob(EXIT_3.replace("exit", "sleep 0.5; exit"), consumer.terms("4.0"))));
  await create();
  await expect.poll(() => consumer.attempts.length).toBeGreaterThan(0);
  await own.stop("site1", "SIGKILL");
  consumer.status = 200;
  await own.serve("site1");
  await expect.poll(() => lastTwo(consumer.states())).toEqual(["Active", "Done"]);
  expect(consumer.taken[0]!.value("MessageID")).toBe(consumer.attempts[0]!.value("MessageID"));

  await own.stop("site1");
  own.configure("site1", ["outbound", "deny"], ["127.0.0.0/8"]);
  await own.serve("site1");
  expect((await create()).fault).toMatchObject({ code: "forbidden", message: expect.stringContaining("127.0.0.1") });
});
