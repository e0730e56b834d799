import { promisify } from "node:util";
import { gzip } from "node:zlib";
import express, { type Request, type RequestHandler, type Response } from "express";
import type { z } from "zod";
import { messageOf, Refusal, type RefusalKind } from "../../wsdl/model/errors.js";
import { REFUSAL_HEADER } from "../../wsdl/model/uploads.js";
import type { Details } from "../runtime/log.js";
import type { Stay } from "../runtime/throttle.js";
import { internalFailure, type RouteOptions } from "../wsrf/routes.js";
import type { PortalParts } from "./parts.js";

const STATUSES: Record<RefusalKind, number> = {
  invalid: 400,
  unauthenticated: 403,
  forbidden: 403,
  unknown: 404,
  busy: 409,
  impossible: 422,
  unsupported: 422,
  unavailable: 503,
};
const WORTH_COMPRESSING = 16 * 1024;
const parseJson = express.json({ limit: "4kb" });

export interface Exchange {
  readonly request: Request;
  readonly response: Response;
  /** Adds to this request's line in the audit log. */
  readonly audit: (details: Details) => void;
  /** Counts the request as that user's, once. */
  readonly countFor: (subject: string) => void;
  readonly body: <T>(schema: z.ZodType<T>) => Promise<T>;
}

export type Answer = (exchange: Exchange) => unknown;

/** JSON in and out. As with SOAP, each change and each refusal leaves a line in the audit log. */
export function answering(
  { throttle, log }: PortalParts,
  onServed: RouteOptions["onServed"],
): (operation: string, effect: "reads" | "changes", answer: Answer) => RequestHandler {
  return (operation, effect, answer) => async (request, response) => {
    const began = performance.now();
    let details: Details = { peer: request.socket.remoteAddress, service: "portal", operation };
    const audit = (more: Details): void => void (details = { ...details, ...more });
    let stay: Stay | undefined;
    const countFor = (subject: string): void => {
      if (!stay) throttle.count(subject);
      stay ??= throttle.enter(subject);
    };
    try {
      refuseOtherOrigins(request);
      const reply = await answer({
        request,
        response,
        audit,
        countFor,
        body: (schema) => bodyOf(request, response, schema),
      });
      audit({ outcome: "done" });
      await send(request, response, JSON.stringify(reply ?? {}));
    } catch (error) {
      const { kind, message } = error instanceof Refusal ? error : internalFailure(error, log);
      audit({ outcome: "refused", kind, reason: message });
      response.status(STATUSES[kind]).set(REFUSAL_HEADER, kind).type("text/plain").send(`${message}\n`);
    } finally {
      stay?.leave();
    }
    if (effect === "changes" || details.outcome !== "done") log.audit("request", details);
    onServed?.(details, performance.now() - began);
  };
}

/** Another port of this host is the same site to a cookie, so the origin is compared, and not the site. */
function refuseOtherOrigins(request: Request): void {
  const [origin, fetchedFrom = "same-origin"] = [request.get("origin"), request.get("sec-fetch-site")];
  if (fetchedFrom === "same-origin" && (origin === undefined || origin === `https://${request.get("host") ?? ""}`))
    return;
  throw new Refusal("forbidden", "the portal answers only its own page, and this request came from another");
}

async function bodyOf<T>(request: Request, response: Response, schema: z.ZodType<T>): Promise<T> {
  const error = await new Promise<unknown>((resolve) => parseJson(request, response, resolve));
  // The parser's own message quotes the body, which may hold a link's token.
  if (error) throw new Refusal("invalid", error instanceof SyntaxError ? "the request is not JSON" : messageOf(error));
  const { data, error: misfit } = schema.safeParse(request.body);
  if (!misfit) return data;
  const problems = misfit.issues.map(({ path, message }) => `${path.join(".") || "the request"}: ${message}`);
  throw new Refusal("invalid", problems.join("; "));
}

async function send(request: Request, response: Response, json: string): Promise<void> {
  response.type("json");
  if (json.length < WORTH_COMPRESSING || !request.acceptsEncodings("gzip")) return void response.send(json);
  const packed = await promisify(gzip)(json, { level: 1 });
  response.set("Content-Encoding", "gzip").send(packed);
}
