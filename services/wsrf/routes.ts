import type { X509Certificate } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { Socket } from "node:net";
import { pipeline } from "node:stream/promises";
import { setImmediate as nextTurn } from "node:timers/promises";
import express, {
  type ErrorRequestHandler,
  type Express,
  type Request,
  type RequestHandler,
  type Response,
} from "express";
import type { Identity } from "../../security/chain.js";
import { SERVICES_PATH } from "../../wsdl/contracts.js";
import { writeDefinitions } from "../../wsdl/definitions.js";
import { DIALECTS } from "../../wsdl/dialect.js";
import { codeOf, Refusal, type RefusalKind } from "../../wsdl/model/errors.js";
import { REFUSAL_HEADER } from "../../wsdl/model/uploads.js";
import { readSchema } from "../../wsdl/schema-files.js";
import { excerpt, listOf } from "../../wsdl/text/phrases.js";
import type { Clock } from "../runtime/clock.js";
import type { Limits } from "../runtime/limits.js";
import { errorDetails, type Details, type Log } from "../runtime/log.js";
import { StoreUnavailable } from "../store/store.js";
import type { Gate } from "./gate.js";
import type { Intake, ReadBody } from "./intake.js";
import type { Entrance, Service } from "./service.js";
import { SoapExchange, type ReplyText } from "./soap-exchange.js";
import { takeUpload } from "./upload-exchange.js";

const XML = "text/xml; charset=utf-8";
/** SOAP 1.1 sends every fault with this status. */
const SOAP_FAULT_STATUS = 500;
const GET_STATUSES: Partial<Record<RefusalKind, number>> = {
  unauthenticated: 403,
  forbidden: 403,
  unknown: 404,
  unavailable: 503,
};

export interface RouteOptions {
  readonly services: readonly Service[];
  readonly gate: Gate;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly log: Log;
  /** Is told of each SOAP request, just before the reply leaves. */
  readonly onExchange?: (exchange: Exchange) => unknown;
  /** Is told what the audit log would be of each request, and how many milliseconds that took. */
  readonly onServed?: (details: Details, took: number) => void;
  /** They are asked also for a peer without a certificate, and must judge for themselves. Not at the gateway. */
  readonly openRoutes?: RequestHandler;
}

export interface Exchange {
  /** Absent if it was refused unread. */
  readonly request: string | undefined;
  readonly reply: string | undefined;
  readonly headers: IncomingHttpHeaders;
  /** As in the audit log. */
  readonly details: Details;
}

/** A handler throws this to end the connection without a reply. */
export class HangUp extends Error {}

export interface Peer {
  readonly address: string | undefined;
  /** As it was sent, unverified. */
  readonly chain: readonly X509Certificate[];
}

/** A way into the container: its own TLS, or the legacy gateway. */
export interface Door {
  readonly entrance: Entrance;
  /** The doors share it. */
  readonly intake: Intake;
  peerAt(socket: Socket): Peer;
}

interface Visit {
  readonly request: Request;
  readonly response: Response;
  readonly identity: Identity;
  readonly exchange: SoapExchange;
  /** Reads the request, and sends what `answer` makes of it. */
  readonly converse: (answer: (text: string) => Promise<ReplyText>) => Promise<void>;
}

/** Every route but the open ones is behind `guarded`, so none runs, and no body is read, for a peer without a valid chain. */
export function createRoutes(options: RouteOptions, door: Door): Express {
  const { services, gate, limits } = options;
  const { origin } = door.entrance;
  const app = express().disable("x-powered-by").disable("etag");
  const guarded = guard(options, door);
  const pathOf = ({ contract }: Service): string => `${SERVICES_PATH}/${contract.name}`;
  // First, since nearly every request is one of these.
  for (const service of services) {
    app.post(
      // Globus's clients open a secure conversation at the second, and must be told why they cannot.
      [pathOf(service), `${pathOf(service)}-authService`],
      guarded(({ request, identity, exchange, converse }) => {
        exchange.note({ service: service.contract.name });
        return converse((text) =>
          exchange.answer(service, text, identity, { gate, limits, isAbandoned: () => request.socket.destroyed }),
        );
      }),
    );
  }
  if (options.openRoutes && !door.entrance.viaGateway) app.use(options.openRoutes);
  for (const service of services) {
    app.get(
      pathOf(service),
      guarded(({ request, response }) => {
        const dialect = DIALECTS.find(({ name }) => name === request.query.wsdl) ?? DIALECTS[0];
        response.type(XML).send(writeDefinitions(service.contract, origin, dialect));
      }),
    );
    for (const upload of service.uploads ?? [])
      app.put(
        upload.path,
        guarded((visit) => takeUpload(upload, options, visit)),
      );
    for (const download of service.downloads ?? []) {
      app.get(
        download.path,
        guarded(async ({ request, response, identity }) => {
          const bytes = await download.open(gate.admit(identity, undefined), request.params);
          await pipeline(bytes, response.type("text/plain").set("X-Content-Type-Options", "nosniff"));
        }),
      );
    }
  }
  app.get(
    "/wsrf/schemas{/:dialect}/:name.xsd",
    guarded(({ request, response }) => void response.type(XML).send(schemaAt(request))),
  );
  const nothingHere = guarded(({ request }) => {
    const names = listOf(services.map(({ contract }) => contract.name));
    throw new Refusal(
      "unknown",
      `nothing answers ${request.method} at ${excerpt(request.path)}; ${SERVICES_PATH}/ has ${names}`,
    );
  });
  // Express itself fails only on a path that it cannot decode. It knows an error handler by its four parameters.
  const undecodable: ErrorRequestHandler = (_error, request, response, next) => nothingHere(request, response, next);
  return app.use(nothingHere, undecodable);
}

function guard(
  { gate, limits, clock, log, onExchange, onServed }: RouteOptions,
  door: Door,
): (route: (visit: Visit) => void | Promise<void>) => RequestHandler {
  return (route) => async (request, response) => {
    const exchange = new SoapExchange(door.entrance, request.get("SOAPAction"));
    const began = performance.now();
    response.once("finish", () => onServed?.(exchange.details, performance.now() - began));
    let text: string | undefined;
    const record = (outcome: Details, reply?: string): void => {
      exchange.note(outcome);
      const { details } = exchange;
      if (exchange.operation?.effect === "changes" || outcome.outcome !== "done") log.audit("request", details);
      try {
        onExchange?.({ request: text, reply, headers: request.headers, details });
      } catch (error) {
        log.error("an exchange was not recorded", errorDetails(error));
      }
    };
    const finish = (outcome: Details, reply?: string): void => {
      record(outcome, reply);
      if (reply === undefined) response.destroy();
      else response.setTimeout(limits.maxStall).type(XML).send(reply);
    };
    const converse = async (readBody: ReadBody, answer: (text: string) => Promise<ReplyText>): Promise<void> => {
      text = await readBody();
      const reply = await answer(text);
      const outcome = { outcome: exchange.details.outcome ?? "done" };
      if (typeof reply === "string") finish(outcome, reply);
      // A recording is of the whole reply.
      else if (onExchange) finish(outcome, [...reply].join(""));
      else {
        record(outcome);
        await pipeline(inTurns(reply, log), response.setTimeout(limits.maxStall).type(XML));
      }
    };
    try {
      const { address, chain } = door.peerAt(request.socket);
      exchange.note({ peer: address, gateway: door.entrance.viaGateway || undefined });
      const identity = gate.authenticate(chain, clock.now());
      exchange.note({ subject: identity.subject });
      // A browser that has been given a certificate presents it for any page that sends a request here.
      if (request.get("origin") !== undefined) throw new Refusal("forbidden", "a web page may not use these services");
      await door.intake.serve(
        gate.isDispatcher(identity) ? undefined : identity.subject,
        { request, response },
        (readBody) =>
          route({ request, response, identity, exchange, converse: (answer) => converse(readBody, answer) }),
      );
    } catch (error) {
      if (error instanceof HangUp) {
        finish({ outcome: "dropped" });
        return;
      }
      if (response.headersSent || response.destroyed) return void response.destroy();
      const refusal = error instanceof Refusal ? error : internalFailure(error, log);
      const outcome = { outcome: "refused", kind: refusal.kind, reason: refusal.message };
      if (request.method === "POST") {
        response.status(SOAP_FAULT_STATUS);
        finish(outcome, exchange.fault(refusal, clock.now()));
        return;
      }
      exchange.note(outcome);
      log.audit("request", exchange.details);
      response
        .status(GET_STATUSES[refusal.kind] ?? 400)
        .type("text/plain")
        .set(REFUSAL_HEADER, refusal.kind)
        .send(`${refusal.message}\n`);
    }
  };
}

/** Lets other requests in between the pieces. It is too late for a fault, so a failure cuts the reply short. */
async function* inTurns(pieces: Iterable<string>, log: Log): AsyncGenerator<string> {
  try {
    for (const piece of pieces) {
      yield piece;
      await nextTurn();
    }
  } catch (error) {
    throw internalFailure(error, log);
  }
}

/** The details may name the service's own files, so they go to its log and not to the caller. */
export function internalFailure(error: unknown, log: Log): Refusal {
  if (error instanceof StoreUnavailable) return new Refusal("unavailable", error.message);
  log.error("a request failed", errorDetails(error));
  const code = codeOf(error);
  return new Refusal(
    "unavailable",
    `the service could not carry out the request${code ? ` (${code})` : ""}; its log says why`,
  );
}

function schemaAt({ params, path }: Request): string {
  const dialect = DIALECTS.find(({ name }) => name === (params.dialect ?? DIALECTS[0].name));
  const schema = dialect && readSchema(String(params.name), dialect);
  if (schema === undefined) throw new Refusal("unknown", `there is no schema ${excerpt(path)}`);
  return schema;
}
