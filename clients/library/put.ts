import type { ClientRequest, IncomingMessage, OutgoingHttpHeaders } from "node:http";
import { request, type RequestOptions } from "node:https";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { Refusal, REFUSAL_KINDS } from "../../wsdl/model/errors.js";
import { REFUSAL_HEADER, type Content } from "../../wsdl/model/uploads.js";

const DONE = 204;

type PutOptions = Omit<RequestOptions, "headers"> & { readonly headers: OutgoingHttpHeaders };

/** Streams a body. A service may answer before it has read all of that, and then the rest is not sent. */
export async function put(url: URL, { bytes, size }: Content, options: PutOptions): Promise<void> {
  const length = size === undefined ? {} : { "content-length": size };
  const outgoing = request(url, { ...options, method: "PUT", headers: { ...options.headers, ...length } });
  const body = Readable.from(bytes, { objectMode: false });
  try {
    const reply = await replyTo(outgoing, body);
    const message = (await text(reply)).trim();
    if (reply.statusCode === DONE) return;
    const kind = REFUSAL_KINDS.find((it) => it === reply.headers[REFUSAL_HEADER]);
    throw new Refusal(kind ?? "unsupported", kind ? message : `${url.origin} takes no uploads`);
  } finally {
    body.destroy();
    if (!outgoing.writableFinished) outgoing.destroy();
  }
}

function replyTo(outgoing: ClientRequest, body: Readable): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const stalled = Object.assign(new Error("it has stalled"), { code: "ECONNABORTED" });
    outgoing.on("response", resolve).on("error", reject);
    outgoing.on("timeout", () => outgoing.destroy(stalled));
    body.on("error", reject).pipe(outgoing);
  });
}
