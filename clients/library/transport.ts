import { Agent } from "node:https";
import { createSecureContext } from "node:tls";
import type { Client as SoapClient, IHttpClient, SoapMethod } from "soap";
import type { Credential } from "../../security/credentials.js";
import { clientTlsOptions } from "../../security/tls.js";
import { serviceUrl, type Contract } from "../../wsdl/contracts.js";
import { GT40, qualify, requestAction, type Dialect } from "../../wsdl/dialect.js";
import { replyTerm, writeRequest, type Operation } from "../../wsdl/messages/operation.js";
import { codeOf, messageOf, Refusal } from "../../wsdl/model/errors.js";
import { MINUTE, SECOND, type Duration } from "../../wsdl/model/time.js";
import { ON_BEHALF_OF_HEADER, UPLOAD_PATH, type Content } from "../../wsdl/model/uploads.js";
import { packageFile } from "../../wsdl/package-files.js";
import { asHeader } from "../../wsdl/soap/endpoint-reference.js";
import {
  addressingHeaders,
  ON_BEHALF_OF,
  readEnvelope,
  writeEnvelope,
  type Envelope,
} from "../../wsdl/soap/envelope.js";
import { readFault } from "../../wsdl/soap/faults.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { element, hasName, type XmlElement } from "../../wsdl/xml/element.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { ask } from "./ask.js";
import { put } from "./put.js";

const IDLE_CONNECTION_LIMIT = 30 * SECOND;
/** At its end a service syncs the whole file. */
const UPLOAD_PAUSE_LIMIT = 2 * MINUTE;
/** A handshake costs as much as several calls, so a burst does better to queue. */
const CONNECTIONS_PER_SERVICE = 16;

/** No reply came, so the request may or may not have been carried out. */
export class NoAnswer extends Refusal {
  /** No connection was made, so it was not. */
  readonly wasNeverSent: boolean;

  constructor(message: string, cause: unknown, { wasNeverSent = false } = {}) {
    super("unavailable", message, { cause });
    this.wasNeverSent = wasNeverSent;
  }
}

export interface Target {
  readonly origin: string;
  readonly contract: Contract;
  readonly key?: string;
}

export interface CallOptions {
  /** GT 4.0's by default. */
  readonly dialect?: Dialect;
  readonly onBehalfOf?: string;
  readonly timeout?: Duration;
  readonly signal?: AbortSignal;
  readonly onHeaders?: (headers: readonly XmlElement[]) => void;
}

type Settle = (error: unknown, response: unknown, body: unknown) => void;

/** What a soap method is given. It sends `_xml` as the body, and hands the whole to the header function. */
interface Outgoing {
  readonly _xml: string;
  readonly payload: XmlElement;
  readonly headers: readonly XmlElement[];
}

/**
 * SOAP calls over mutual TLS. The soap package takes operations, actions and envelopes from our published WSDL. Bodies
 * are our own codecs', because its mapping ignores namespaces and passes text that looks like CDATA through unescaped.
 */
export class Transport {
  private readonly agent: Agent;
  private readonly clients = new Map<string, Promise<SoapClient>>();

  readonly credential: () => Credential;

  constructor(
    credential: Credential,
    private readonly certDir: string,
  ) {
    this.credential = () => credential;
    const { cert, key, ca, ciphers, ...checks } = clientTlsOptions(credential, certDir);
    const pooling = { keepAlive: true, timeout: IDLE_CONNECTION_LIMIT, maxSockets: CONNECTIONS_PER_SERVICE };
    this.agent = new Agent({ secureContext: createSecureContext({ cert, key, ca, ciphers }), ...checks, ...pooling });
  }

  async call<Input, Output>(
    target: Target,
    operation: Operation<Input, Output>,
    input: Input,
    options: CallOptions = {},
  ): Promise<Output> {
    const { contract, key, origin } = target;
    const { dialect = GT40, onBehalfOf } = options;
    const headers = [
      ...(contract.key && key !== undefined ? [asHeader(element(qualify(contract.key, dialect), [key]), dialect)] : []),
      ...(onBehalfOf === undefined ? [] : [element(qualify(ON_BEHALF_OF, dialect), [onBehalfOf])]),
    ];
    const outgoing = { ...requestOf(operation, input, dialect), headers };
    const reply = envelopeOf(await this.send(target, operation, outgoing, options), origin);
    const { payload } = reply;
    const fault = readFault(payload);
    if (fault) throw fault;
    try {
      if (!hasName(payload, qualify(replyTerm(operation), dialect))) throw new Error(`it is a <${payload.name}>`);
      options.onHeaders?.(reply.headers);
      return operation.output.read(payload);
    } catch (cause) {
      throw unreadable(origin, cause);
    }
  }

  async upload(origin: string, id: string, content: Content, options: CallOptions = {}): Promise<void> {
    const { onBehalfOf, signal } = options;
    const headers = onBehalfOf === undefined ? {} : { [ON_BEHALF_OF_HEADER]: encodeURIComponent(onBehalfOf) };
    const http = { agent: this.agent, headers, signal, timeout: UPLOAD_PAUSE_LIMIT };
    await put(new URL(`${UPLOAD_PATH}/${id}`, origin), content, http).catch((error: unknown) => {
      throw error instanceof Refusal ? error : connectionFailure(error, origin, UPLOAD_PAUSE_LIMIT);
    });
  }

  /** For the portal's routes, which answer in JSON. */
  ask(method: "GET" | "POST", url: URL): Promise<unknown> {
    return ask(url, { method, agent: this.agent, timeout: MINUTE }).catch((error: unknown) => {
      throw error instanceof Refusal ? error : connectionFailure(error, url.origin, MINUTE);
    });
  }

  presenting(credential: Credential): Transport {
    return new Transport(credential, this.certDir);
  }

  close(): void {
    this.agent.destroy();
  }

  private async send(target: Target, operation: Operation, outgoing: Outgoing, options: CallOptions): Promise<string> {
    const { dialect = GT40, timeout = MINUTE, signal } = options;
    const [client, { HttpClient }] = await Promise.all([this.clientFor(target), import("soap")]);
    // The peer must see our certificate, which rules out an HTTP proxy; and only the host that we named may answer.
    const http = { httpsAgent: this.agent, proxy: false, maxRedirects: 0, timeout, signal };
    return new Promise((resolve, reject) => {
      const settle: Settle = (error, _response, body) => {
        if (typeof body === "string") resolve(body);
        else reject(connectionFailure(error, target.origin, timeout));
      };
      if (dialect === GT40) {
        (client[operation.name] as SoapMethod)(outgoing, settle, { ...http, settle });
        return;
      }
      // The WSDL that is published is GT 4.0's.
      const [to, action] = [serviceUrl(target.origin, target.contract), requestAction(operation, dialect)];
      const headers = [...addressingHeaders(dialect, { to, action }), ...outgoing.headers];
      const envelope = writeEnvelope({ dialect, headers, payload: outgoing.payload });
      const httpHeaders = { SOAPAction: `"${action}"`, "Content-Type": "text/xml; charset=utf-8" };
      void new HttpClient().request(to, envelope, settle, httpHeaders, http);
    });
  }

  private clientFor({ origin, contract }: Target): Promise<SoapClient> {
    const url = serviceUrl(origin, contract);
    const client = this.clients.get(url) ?? createSoapClient(contract, url);
    this.clients.set(url, client);
    return client;
  }
}

async function createSoapClient(contract: Contract, url: string): Promise<SoapClient> {
  const { createClientAsync, HttpClient } = await import("soap");
  const http = new HttpClient();
  // The reply goes straight to the caller. The package would first parse it, which takes as long as our own reading.
  const httpClient: IHttpClient = {
    request: (to, envelope, _parse, headers, { settle, ...options }: { settle?: Settle } = {}) =>
      http.request(to, envelope, (error, response, body) => settle?.(error, response, body), headers, options),
  };
  const client = await createClientAsync(packageFile(`wsdl/services/${contract.name}.wsdl`), { httpClient }, url);
  client.addSoapHeader((_method: unknown, to: string, action: string, { headers }: Outgoing) =>
    [...addressingHeaders(GT40, { to, action }), ...headers].map((header) => serializeXml(header)).join(""),
  );
  return client;
}

/** Read back before it is sent, so that a bad value is refused in its own terms, not by a place in XML that nobody saw. */
function requestOf<Input>(operation: Operation<Input>, input: Input, dialect: Dialect): Omit<Outgoing, "headers"> {
  try {
    const request = writeRequest(operation, input, dialect);
    operation.input.read(request);
    return { payload: request, _xml: serializeXml(request) };
  } catch (cause) {
    if (cause instanceof Refusal) throw cause;
    throw new Refusal("invalid", `a value for ${operation.name} is of the wrong type: ${messageOf(cause)}`, { cause });
  }
}

function unreadable(origin: string, cause: unknown): Refusal {
  return new Refusal("unavailable", `the reply from ${origin} cannot be read: ${messageOf(cause)}`, { cause });
}

function envelopeOf(reply: string, origin: string): Envelope {
  try {
    return readEnvelope(reply);
  } catch (cause) {
    throw unreadable(origin, cause);
  }
}

/** The HTTP client's own error holds the agent, and so the private key. Only the error beneath it is passed on. */
function connectionFailure(error: unknown, origin: string, timeout: Duration): Refusal {
  const cause = error instanceof Error ? error.cause : undefined;
  if (cause instanceof Refusal) return cause;
  const code = codeOf(error) ?? "";
  const [detail = code] = messageOf(error).split("\n").filter(Boolean);
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(code)) {
    return new Refusal("unauthenticated", `the certificate of ${origin} is not trusted: ${detail}`, { cause });
  }
  const reasons: Partial<Record<string, string>> = {
    ECONNREFUSED: "nothing is listening there",
    ECONNRESET: "the connection was closed",
    ECONNABORTED: `no reply came within ${formatDuration(timeout)}`,
    ENOTFOUND: "the host is not known",
    EPROTO: "it does not speak TLS",
  };
  const wasNeverSent = code === "ECONNREFUSED" || code === "ENOTFOUND";
  return new NoAnswer(`${origin} did not answer: ${reasons[code] ?? detail}`, cause, { wasNeverSent });
}
