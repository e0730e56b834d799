import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { request, type RequestOptions } from "node:https";
import { text } from "node:stream/consumers";
import { Refusal, REFUSAL_KINDS } from "../../wsdl/model/errors.js";
import { REFUSAL_HEADER } from "../../wsdl/model/uploads.js";

/** A request with no body, whose reply is JSON. */
export async function ask(url: URL, options: RequestOptions): Promise<unknown> {
  const outgoing = request(url, options).end();
  outgoing.on("timeout", () => outgoing.destroy(Object.assign(new Error("it has stalled"), { code: "ECONNABORTED" })));
  const [reply] = (await once(outgoing, "response")) as [IncomingMessage];
  const body = await text(reply);
  if (reply.statusCode === 200 && reply.headers["content-type"]?.startsWith("application/json"))
    return JSON.parse(body);
  const kind = REFUSAL_KINDS.find((it) => it === reply.headers[REFUSAL_HEADER]);
  throw new Refusal(kind ?? "unsupported", kind ? body.trim() : `${url.origin} has no portal`);
}
