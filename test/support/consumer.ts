import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import type { Credential } from "../../security/credentials.js";
import { childElements, textOf } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { descendants, type Version } from "./raw-soap.js";

function readLetter(body: string, soapAction: unknown) {
  const all = descendants(parseXml(body));
  const value = (name: string) => all.filter((it) => it.name === name).map(textOf)[0];
  return { body, soapAction, value, payload: childElements(all.find(({ name }) => name === "Body")!)[0]! };
}

/** A notification consumer on loopback, for the length of a test. With a credential it speaks TLS. */
export async function startConsumer(credential?: Credential) {
  const consumer = {
    url: "",
    /** What it answers with; `hang` for nothing. */
    status: 200 as number | "hang",
    attempts: [] as ReturnType<typeof readLetter>[],
    taken: [] as ReturnType<typeof readLetter>[],
    states: () => consumer.taken.map(({ value }) => value("state") ?? value("State")),
    /** The content of a `Subscribe`. */
    terms(version: Version, topic = version === "4.0" ? "t:state" : "gram:stateChangeInformation", more = "") {
      const holder = version === "4.0" ? "wsa:ReferenceProperties" : "wsa:ReferenceParameters";
      const key = `<${holder}><core:NotificationConsumerKey>a&amp;b</core:NotificationConsumerKey></${holder}>`;
      const expression = `<n:TopicExpression>${topic}</n:TopicExpression>`;
      const reference = `<n:ConsumerReference><wsa:Address>${consumer.url}</wsa:Address>${key}</n:ConsumerReference>`;
      return `<n:Subscribe>${reference}${version === "4.0" ? expression : `<n:Filter>${expression}</n:Filter>`}${more}</n:Subscribe>`;
    },
  };
  const listener: RequestListener = async (request, response) => {
    const [letter, { status }] = [readLetter(await text(request), request.headers.soapaction), consumer];
    consumer.attempts.push(letter);
    if (status === 200) consumer.taken.push(letter);
    if (status !== "hang") response.writeHead(status, { location: `${consumer.url}/elsewhere` }).end();
  };
  const server = credential
    ? createSecureServer({ cert: credential.certificatePem, key: credential.keyPem }, listener)
    : createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  consumer.url = `${credential ? "https" : "http"}://127.0.0.1:${(server.address() as AddressInfo).port}/consumer`;
  return consumer;
}
