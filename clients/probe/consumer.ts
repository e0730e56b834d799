import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { isIPv6, type AddressInfo } from "node:net";
import { qualify, type Dialect } from "../../wsdl/dialect.js";
import { STATE_CHANGE, stateChange } from "../../wsdl/messages/job-state.js";
import { contentOf, notifications, NOTIFY } from "../../wsdl/messages/notification-operations.js";
import { messageOf } from "../../wsdl/model/errors.js";
import type { ForeignReference } from "../../wsdl/soap/endpoint-reference.js";
import { headerText, readEnvelope } from "../../wsdl/soap/envelope.js";
import { element, formatQName, hasName } from "../../wsdl/xml/element.js";
import { expectSame } from "./check.js";
import { bodyOf } from "./reading.js";
import type { Trial } from "./trial.js";

const CONSUMER_KEY = { vocabulary: "core", name: "NotificationConsumerKey" } as const;

export interface Consumer {
  readonly reference: ForeignReference;
  /** Those told so far, in order. It throws once a message has been wrong. */
  states(): string[];
}

/** Plain HTTP, on the one address from which we reach the endpoint, and for as long as the check lasts. */
export async function startConsumer(trial: Trial): Promise<Consumer> {
  await trial.property(trial.factory(), { vocabulary: "gram", name: "localResourceManager" });
  const host = trial.setting.wire.localAddress ?? "127.0.0.1";
  const key = randomUUID();
  const states: string[] = [];
  let problem: string | undefined;
  const server = createServer((request, response) => {
    if (request.url !== `/${key}`) return void response.writeHead(404).end();
    void bodyOf(request)
      .then((text) => states.push(...statesIn(text, key, trial.dialect)))
      .catch((error: unknown) => (problem ??= messageOf(error)))
      .finally(() => response.end());
  });
  await once(server.listen(0, host), "listening");
  trial.afterwards("the consumer", () => server.close().closeAllConnections());
  return {
    reference: {
      address: `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}/${key}`,
      parameters: [element(qualify(CONSUMER_KEY, trial.dialect), [key])],
    },
    states() {
      if (problem !== undefined) throw new Error(`Notify: ${problem}`);
      return states;
    },
  };
}

function statesIn(text: string, key: string, dialect: Dialect): string[] {
  const envelope = readEnvelope(text);
  expectSame("the message", formatQName(envelope.payload), formatQName(qualify(NOTIFY, dialect)));
  expectSame("the consumer's key in the header", headerText(envelope, CONSUMER_KEY), key);
  return notifications()
    .read(envelope.payload)
    .map(contentOf)
    .map((content) => {
      if (!content || !hasName(content, qualify(STATE_CHANGE, dialect)))
        throw new Error(`it lacks <${STATE_CHANGE.name}>`);
      const { state, exitCode } = stateChange.read(content);
      if (exitCode === undefined) throw new Error(`the message for ${state} lacks <exitCode>`);
      return state;
    });
}
