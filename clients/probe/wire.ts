import { randomUUID } from "node:crypto";
import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { Agent, request } from "node:https";
import type { Credential } from "../../security/credentials.js";
import { clientTlsOptions } from "../../security/tls.js";
import { qualify, requestAction, type Dialect } from "../../wsdl/dialect.js";
import { replyTerm, writeRequest, type Operation } from "../../wsdl/messages/operation.js";
import { codeOf, messageOf } from "../../wsdl/model/errors.js";
import type { Duration } from "../../wsdl/model/time.js";
import { asHeader, type ForeignReference } from "../../wsdl/soap/endpoint-reference.js";
import { addressingHeaders, headerText, readEnvelope, writeEnvelope } from "../../wsdl/soap/envelope.js";
import { readFault } from "../../wsdl/soap/faults.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { childElements, formatQName, hasName, type QName, type XmlElement } from "../../wsdl/xml/element.js";
import { bodyOf, childCalled } from "./reading.js";

const CONNECTION_FAILURES: Partial<Record<string, string>> = {
  ECONNREFUSED: "nothing is listening there",
  ECONNRESET: "the connection was closed without a reply",
  ENOTFOUND: "the host is not known",
  EPROTO: "it does not speak TLS 1.2 or later",
};

export class Fault extends Error {
  constructor(
    message: string,
    /** The element in its detail. */
    readonly type: QName | undefined,
  ) {
    super(message);
  }
}

/**
 * SOAP as Globus's clients send it: chunked, and with a reference's parameters as they were given. The library's
 * transport will not do, since it forgives what a probe must report.
 */
export class Wire {
  /** Ours, as the endpoint sees it. It is known once there has been a connection. */
  localAddress: string | undefined;
  private readonly agent: Agent;

  constructor(
    credential: Credential,
    certDir: string,
    private readonly dialect: Dialect,
    private readonly timeout: Duration,
  ) {
    this.agent = new Agent({ ...clientTlsOptions(credential, certDir), keepAlive: true });
  }

  /** Gives the reply's element. Whatever it throws names the operation. */
  async send<Input>(to: ForeignReference, operation: Operation<Input>, input: Input): Promise<XmlElement> {
    const { dialect } = this;
    const [id, action] = [`uuid:${randomUUID()}`, requestAction(operation, dialect)];
    const headers = [
      ...addressingHeaders(dialect, { id, to: to.address, action }),
      ...to.parameters.map((parameter) => asHeader(parameter, dialect)),
    ];
    const envelope = writeEnvelope({ dialect, headers, payload: writeRequest(operation, input, dialect) });
    try {
      const { status, text } = await this.post(to.address, action, envelope);
      return payloadOf(text, status, id, qualify(replyTerm(operation), dialect));
    } catch (error) {
      const message = `${operation.name}: ${messageOf(error)}`;
      throw error instanceof Fault ? new Fault(message, error.type) : new Error(message);
    }
  }

  close(): void {
    this.agent.destroy();
  }

  private async post(url: string, action: string, envelope: string): Promise<{ status?: number; text: string }> {
    const signal = AbortSignal.timeout(this.timeout);
    const headers = { "Content-Type": "text/xml; charset=utf-8", SOAPAction: `"${action}"` };
    try {
      const outgoing = request(url, { method: "POST", agent: this.agent, headers, signal });
      outgoing.on("error", () => undefined).write(envelope);
      outgoing.end(() => (this.localAddress ??= outgoing.socket?.localAddress));
      const [response] = (await once(outgoing, "response")) as [IncomingMessage];
      return { status: response.statusCode, text: await bodyOf(response) };
    } catch (cause) {
      const known = CONNECTION_FAILURES[codeOf(cause) ?? ""];
      const problem = signal.aborted ? `no reply came within ${formatDuration(this.timeout)}` : known;
      throw new Error(problem ?? messageOf(cause), { cause });
    }
  }
}

function payloadOf(text: string, status: number | undefined, requestId: string, expected: QName): XmlElement {
  if (status !== 200 && status !== 500) throw new Error(`the HTTP status is ${status}: ${excerpt(text)}`);
  const envelope = readEnvelope(text);
  const { payload } = envelope;
  const fault = readFault(payload);
  if ((status === 500) !== (fault !== undefined)) throw new Error(`<${payload.name}> has the HTTP status ${status}`);
  // The clients accept a reply without this header.
  const relatesTo = headerText(envelope, { vocabulary: "addressing", name: "RelatesTo" }) ?? requestId;
  if (relatesTo !== requestId) throw new Error(`the reply relates to ${relatesTo}, which is not the request`);
  if (fault) {
    const [type] = childElements(childCalled(payload, "detail") ?? { ...payload, children: [] });
    throw new Fault(`${type?.name ?? "a fault"}: ${fault.message}`, type);
  }
  if (hasName(payload, expected)) return payload;
  throw new Error(`the reply is ${formatQName(payload)}, not ${formatQName(expected)}`);
}
