import { once } from "node:events";
import { request as httpRequest, type ClientRequest, type IncomingMessage, type OutgoingHttpHeaders } from "node:http";
import { request as httpsRequest } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import type { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import { rootCertificates } from "node:tls";
import { CaDirectory } from "../../../security/ca-directory.js";
import { causeOf, codeOf, Refusal } from "../../../wsdl/model/errors.js";
import { MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { permittedAddresses, type DestinationPolicy } from "../../runtime/destinations.js";

const MOST_REDIRECTS = 5;
const STALL_LIMIT = 2 * MINUTE;
const ASK_FIRST_ABOVE = 1024 * 1024;
const REDIRECTS = [301, 302, 303, 307, 308];
const [SEE_OTHER, TIMED_OUT, TOO_MANY, GONE] = [303, 408, 429, [404, 410]];

export interface Body {
  readonly size: number;
  /** It is called again for each redirect. */
  send(to: (content: Readable) => Promise<void>): Promise<void>;
}

/** HTTP and HTTPS, within the owner's policy. It shows no certificate, and uses no proxy server. */
export class Web {
  constructor(
    private readonly policy: DestinationPolicy,
    private readonly certDir: string,
    private readonly signal: AbortSignal,
  ) {}

  async download(url: URL, save: (content: AsyncIterable<Uint8Array>) => Promise<void>): Promise<void> {
    const reply = await this.exchange("GET", url);
    const content = async function* (): AsyncIterable<Uint8Array> {
      try {
        yield* reply as AsyncIterable<Uint8Array>;
      } catch (cause) {
        throw new Refusal("unavailable", `${url.host} broke off the transfer`, { cause });
      }
    };
    await save(content()).finally(() => reply.destroy());
  }

  async upload(url: URL, body: Body): Promise<void> {
    (await this.exchange("PUT", url, body)).destroy();
  }

  async remove(url: URL): Promise<void> {
    (await this.exchange("DELETE", url)).destroy();
  }

  private async exchange(method: string, first: URL, body?: Body): Promise<IncomingMessage> {
    for (let [url, redirects] = [first, 0]; redirects <= MOST_REDIRECTS; redirects++) {
      const reply = await this.send(method, url, body);
      const { statusCode: status = 0, statusMessage = "", headers } = reply;
      const isDone = (status === SEE_OTHER && method !== "GET") || (method === "DELETE" && GONE.includes(status));
      if (isDone || isSuccess(reply)) return reply;
      reply.destroy();
      if (!REDIRECTS.includes(status) || headers.location === undefined) {
        const mayPass = status >= 500 || status === TIMED_OUT || status === TOO_MANY;
        throw new Refusal(
          mayPass ? "unavailable" : "invalid",
          `${url.host} answered ${status} ${statusMessage}`.trim(),
        );
      }
      const next = URL.canParse(headers.location, url.href) ? new URL(headers.location, url) : undefined;
      if (!next || ![url.protocol, "https:"].includes(next.protocol))
        throw new Refusal("forbidden", `${url.host} redirects to what is not ${url.protocol.slice(0, -1)}`);
      url = next;
    }
    throw new Refusal("invalid", `${first.host} redirects more than ${MOST_REDIRECTS} times`);
  }

  private async send(method: string, url: URL, body: Body | undefined): Promise<IncomingMessage> {
    const addresses = (await permittedAddresses(this.policy, url.hostname)).map((address) => ({
      address,
      family: isIP(address),
    }));
    const lookup: LookupFunction = (_host, _options, answer) => answer(null, addresses);
    const isSecure = url.protocol === "https:";
    const options = {
      method,
      lookup,
      autoSelectFamily: true,
      agent: false,
      signal: this.signal,
      timeout: STALL_LIMIT,
      headers: body ? headersFor(body) : {},
      ca: isSecure ? this.authorities() : undefined,
    };
    const request = (isSecure ? httpsRequest : httpRequest)(url, options);
    request.on("timeout", () => request.destroy(new Error("it has stalled")));
    const replied = new Promise<IncomingMessage>((resolve, reject) => {
      request.on("response", resolve).on("error", (cause) => {
        const kind = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(codeOf(cause) ?? "") ? "forbidden" : "unavailable";
        reject(new Refusal(kind, `the connection to ${url.host} failed: ${causeOf(cause) || (codeOf(cause) ?? "")}`));
      });
    });
    if (!body) request.end();
    else await sendBody(request, body, replied);
    return replied;
  }

  /** The web's, and the grid's. */
  private authorities(): string[] {
    return [...rootCertificates, ...new CaDirectory(this.certDir).allCertificates().map(({ x509 }) => x509.toString())];
  }
}

const isSuccess = ({ statusCode = 0 }: IncomingMessage): boolean => statusCode >= 200 && statusCode < 300;

/** A server that answers early, and then closes on a body still under way, makes that answer be lost. */
function headersFor({ size }: Body): OutgoingHttpHeaders {
  return {
    "content-length": size,
    connection: "keep-alive",
    ...(size > ASK_FIRST_ABOVE && { expect: "100-continue" }),
  };
}

/** It stops at an answer that is no success, since that is then the news. */
async function sendBody(request: ClientRequest, body: Body, replied: Promise<IncomingMessage>): Promise<void> {
  const turnedDown = new AbortController();
  void replied.then(
    (reply) => isSuccess(reply) || turnedDown.abort(),
    () => turnedDown.abort(),
  );
  const { signal } = turnedDown;
  if (body.size > ASK_FIRST_ABOVE) {
    // Not every server knows that it is being asked.
    const patience = setTimeout(() => request.emit("continue"), SECOND);
    await once(request, "continue", { signal }).catch(() => undefined);
    clearTimeout(patience);
  }
  try {
    signal.throwIfAborted();
    await body.send(async (content) => {
      let sent = 0;
      content.on("data", (chunk: Buffer) => (sent += chunk.length)).pipe(request, { end: false });
      await Promise.race([finished(content, { signal }), once(request, "close")]);
      if (sent < body.size) throw new Refusal("unavailable", "the file has shrunk, or the server has stopped reading");
    });
    if (!request.destroyed) await Promise.race([once(request.end(), "finish", { signal }), once(request, "close")]);
  } catch (error) {
    if (signal.aborted) return;
    request.destroy();
    throw error;
  }
}
