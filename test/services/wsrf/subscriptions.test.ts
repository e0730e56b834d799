import { expect, onTestFinished, test } from "vitest";
import { jobProducer } from "../../../services/jobs/job-producer.js";
import { Table } from "../../../services/store/table.js";
import type { Letter } from "../../../services/wsrf/notification/consumers.js";
import type { Subscription } from "../../../services/wsrf/notification/subscription.js";
import { Subscriptions } from "../../../services/wsrf/notification/subscriptions.js";
import { STATE_TOPIC } from "../../../wsdl/messages/job-state.js";
import { MemoryStore, recordingLog } from "../../support/fakes.js";
import { siteWith, user1 } from "../scheduler/test-site.js";

/** A job that waits an hour for its reservation, and one subscriber to it. */
async function subscribed(raw = false) {
  const site = await siteWith({ nodes: 1 });
  await site.submit("job", 1, "1h", { reservationId: await site.reserve("slot", 1, "1h", "3h") });
  const [store, log] = [new MemoryStore(), recordingLog()];
  const consumer = { answer: "taken" as "taken" | "gone" | "down", attempts: 0, taken: [] as string[] };
  const post = async ({ envelope }: Letter) => {
    consumer.attempts++;
    if (consumer.answer === "down") throw new Error("nothing is listening");
    if (consumer.answer === "taken") consumer.taken.push(envelope);
    return consumer.answer;
  };
  const open = async () => {
    const [table, producers] = [
      await Table.open<Subscription>(store, "subscriptions"),
      [jobProducer(site.backend.jobs, site.clock)],
    ];
    const opened = new Subscriptions(table, { check: async () => {}, post }, producers, site.clock, log);
    onTestFinished(() => opened.close());
    return opened;
  };
  const subscriptions = await open();
  await subscriptions.add({
    ...{ owner: user1.subject, account: "user1", dialect: "4.0", origin: "https://site1", viaGateway: false, raw },
    ...{ kind: "job", topic: STATE_TOPIC, producer: { address: "https://site1/job", key: site.key("job") } },
    consumer: { address: "http://consumer.example", parameters: [] },
  });
  const states = () => consumer.taken.map((envelope) => /state\b[^>]*>(\w+)</.exec(envelope)![1]);
  return { site, store, log, consumer, subscriptions, open, states, stored: () => store.size("subscriptions") };
}

test("a dead consumer is tried twice a minute, and given up after a day", async () => {
  const { site, consumer, log, stored } = await subscribed();
  consumer.answer = "down";
  await site.goTo("2h");
  expect(consumer.attempts).toBeGreaterThan(120);
  expect(consumer.attempts).toBeLessThan(135);
  await site.goTo("24h59m");
  expect(stored()).toBe(1);
  await site.goTo("25h1m");
  expect([stored(), log.lines.map(({ outcome }) => outcome)]).toEqual([0, ["delayed", "dropped"]]);
});

test("a consumer that says it is gone is dropped at once", async () => {
  const { site, consumer, stored } = await subscribed();
  consumer.answer = "gone";
  await site.goTo("3h");
  expect([consumer.attempts, stored()]).toEqual([1, 0]);
});

test("a job that starts and ends while the service is down is told as both", async () => {
  const { site, subscriptions, open, states } = await subscribed();
  await subscriptions.close();
  await site.goTo("1h");
  site.run("job").end({ kind: "exited", exitCode: 0 });
  await site.goTo("1h1m");
  await open();
  await site.goTo("1h2m");
  expect(states()).toEqual(["Active", "Done"]);
});

test("a change that cannot be written is told once it can", async () => {
  const { site, store, states } = await subscribed();
  store.failing = true;
  await site.goTo("1h5s");
  expect(states()).toEqual([]);
  store.failing = false;
  await site.goTo("1h10s");
  expect(states()).toEqual(["Active"]);
});

test("a job that is destroyed is told as Failed, and takes its subscription with it; a raw one has no Notify", async () => {
  const { site, consumer, states, stored } = await subscribed(true);
  await site.backend.jobs.destroy(site.key("job"));
  await site.goTo("1s");
  expect([states(), stored()]).toEqual([["Failed"], 0]);
  expect(consumer.taken[0]).toMatch(/Body><[\w:]*stateChangeNotificationMessage/);
});
