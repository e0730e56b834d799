import { setTimeout as sleep } from "node:timers/promises";
import { qualify } from "../../../wsdl/dialect.js";
import { release } from "../../../wsdl/messages/job-operations.js";
import { STATE_CHANGE_TOPIC, STATE_TOPIC } from "../../../wsdl/messages/job-state.js";
import * as notification from "../../../wsdl/messages/notification-operations.js";
import { destroy } from "../../../wsdl/messages/resource-operations.js";
import { JOB_STATES } from "../../../wsdl/model/job.js";
import { HOUR, SECOND } from "../../../wsdl/model/time.js";
import type { ForeignReference } from "../../../wsdl/soap/endpoint-reference.js";
import type { QName } from "../../../wsdl/xml/element.js";
import { serializeXml } from "../../../wsdl/xml/serialize.js";
import { expectFault, expectSame, type Check } from "../check.js";
import { startConsumer, type Consumer } from "../consumer.js";
import { expectDone, FINAL_STATES, HELD, QUICK, submit } from "../jobs.js";
import { handleOf, referenceIn } from "../reading.js";
import type { Trial } from "../trial.js";

/** For a message that should not come. */
const QUIET_TIME = SECOND / 2;

function topicOf({ dialect }: Trial): QName {
  return qualify(dialect.name === "4.0" ? STATE_TOPIC : STATE_CHANGE_TOPIC, dialect);
}

function unsubscribe(trial: Trial, subscription: ForeignReference): Promise<void> {
  return trial.call(subscription, trial.dialect.name === "4.0" ? destroy : notification.unsubscribe, undefined);
}

/** To a job that is held, so that it has all its changes before it. */
async function subscribed(
  trial: Trial,
): Promise<Record<"job" | "subscription", ForeignReference> & { consumer: Consumer }> {
  const consumer = await startConsumer(trial);
  const { job } = await submit(trial, HELD);
  const request = { consumer: consumer.reference, topic: topicOf(trial), termination: { at: Date.now() + HOUR } };
  const reply = await trial.setting.wire.send(job, notification.subscribe, request);
  const subscription = referenceIn(reply, "SubscriptionReference");
  trial.afterwards(handleOf(subscription), () => unsubscribe(trial, subscription));
  return { job, subscription, consumer };
}

async function expectStatesInOrder(trial: Trial, consumer: Consumer): Promise<void> {
  await trial.until(
    () => consumer.states().some((state) => FINAL_STATES.includes(state)),
    () => `${new URL(consumer.reference.address).origin} has been told ${consumer.states().join(", ") || "nothing"}`,
  );
  const told = consumer.states().filter((state, index, all) => state !== all[index - 1]);
  const proper = JOB_STATES.filter((state) => told.includes(state) || state === "Done");
  expectSame("the order of states", told, proper);
}

export const NOTIFICATION_CHECKS: readonly Check[] = [
  {
    id: "notification.inline",
    claim: "a Subscribe in createManagedJob brings the states in order",
    async run(trial) {
      const consumer = await startConsumer(trial);
      const subscribe = { consumer: consumer.reference, topic: topicOf(trial) };
      const subscription = referenceIn((await submit(trial, QUICK, { subscribe })).reply, "subscriptionEndpoint");
      trial.afterwards(handleOf(subscription), () => unsubscribe(trial, subscription));
      await expectStatesInOrder(trial, consumer);
    },
  },
  {
    id: "notification.resume",
    claim: "a subscription that is paused and resumed brings them too",
    async run(trial) {
      const { job, subscription, consumer } = await subscribed(trial);
      await trial.call(subscription, notification.pauseSubscription, undefined);
      await trial.call(subscription, notification.resumeSubscription, undefined);
      await trial.call(job, release, undefined);
      await expectStatesInOrder(trial, consumer);
    },
  },
  {
    id: "notification.pause",
    claim: "a paused subscription is silent",
    async run(trial) {
      const { job, subscription, consumer } = await subscribed(trial);
      await trial.call(subscription, notification.pauseSubscription, undefined);
      await trial.call(job, release, undefined);
      await expectDone(trial, job);
      await sleep(QUIET_TIME);
      const late = consumer.states().filter((state) => state === "Active" || state === "Done");
      expectSame("what was told during the pause", late, []);
    },
  },
  {
    id: "notification.end",
    claim: "a subscription that was ended is unknown",
    async run(trial) {
      const { subscription } = await subscribed(trial);
      await unsubscribe(trial, subscription);
      const attempt = trial.call(subscription, notification.pauseSubscription, undefined);
      await expectFault(attempt, { vocabulary: "notification", name: "ResourceUnknownFault" }, trial.dialect);
    },
  },
  {
    id: "notification.renew",
    claim: "Renew puts off a subscription's end",
    only: "4.2",
    async run(trial) {
      const { subscription } = await subscribed(trial);
      const at = Date.now() + 2 * HOUR;
      const { terminationTime = Infinity } = await trial.call(subscription, notification.renew, { at });
      expectSame("whether it lasts until the time asked for", terminationTime > at - SECOND, true);
    },
  },
  {
    id: "notification.current",
    claim: "GetCurrentMessage gives the state",
    async run(trial) {
      const { job } = await submit(trial, QUICK);
      await expectDone(trial, job);
      const message = await trial.call(job, notification.getCurrentMessage, topicOf(trial));
      expectSame(
        "whether the message says Done",
        message.some((it) => />\s*Done\s*</.test(serializeXml(it))),
        true,
      );
    },
  },
];
