import { pipeline } from "node:stream/promises";
import type { TLSSocket } from "node:tls";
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
import { codeOf, messageOf, Refusal, type RefusalKind } from "../../wsdl/model/errors.js";
import { readSchema } from "../../wsdl/schema-files.js";
import { decodeText } from "../../wsdl/text/decode.js";
import { excerpt, listOf } from "../../wsdl/text/phrases.js";
import type { Clock } from "../runtime/clock.js";
import { errorDetails, type Log } from "../runtime/log.js";
import type { Gate } from "./gate.js";
import type { Service } from "./service.js";
import { SoapExchange } from "./soap-exchange.js";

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
  /** The address by which clients know this container, like `https://host:8443`. */
  readonly origin: string;
  readonly services: readonly Service[];
  readonly gate: Gate;
  readonly maxBodyBytes: number;
  readonly clock: Clock;
  readonly log: Log;
}

interface Visit {
  readonly request: Request;
  readonly response: Response;
  readonly identity: Identity;
  readonly exchange: SoapExchange;
}

/** Every route is behind `guarded`, so none runs, and no body is read, for a peer without a valid chain. */
export function createRoutes(options: RouteOptions): Express {
  const { origin, services, gate } = options;
  const app = express().disable("x-powered-by").disable("etag");
  const guarded = guard(options);
  const readBody = bodyReader(options.maxBodyBytes);

  for (const service of services) {
    const path = `${SERVICES_PATH}/${service.contract.name}`;
    app.post(
      // Globus's clients open a secure conversation at the second, and must be told why they cannot.
      [path, `${path}-authService`],
      guarded(async ({ request, response, identity, exchange }) => {
        exchange.note({ service: service.contract.name });
        const reply = await exchange.answer(service, await readBody(request, response), identity, gate);
        if (exchange.operation?.effect === "changes")
          options.log.audit("request", { outcome: "done", ...exchange.details });
        response.type(XML).send(reply);
      }),
    );
    app.get(
      path,
      guarded(({ request, response }) => {
        const dialect = DIALECTS.find(({ name }) => name === request.query.wsdl) ?? DIALECTS[0];
        response.type(XML).send(writeDefinitions(service.contract, origin, dialect));
      }),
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

function guard({
  origin,
  gate,
  clock,
  log,
}: RouteOptions): (route: (visit: Visit) => void | Promise<void>) => RequestHandler {
  return (route) => async (request, response) => {
    const exchange = new SoapExchange({ origin, viaGateway: false });
    exchange.note({ peer: request.socket.remoteAddress });
    try {
      const identity = gate.authenticate(request.socket as TLSSocket, clock.now());
      exchange.note({ subject: identity.subject });
      await route({ request, response, identity, exchange });
    } catch (error) {
      if (response.headersSent || response.destroyed) return void response.destroy();
      const refusal = error instanceof Refusal ? error : internalFailure(error, log);
      log.audit("request", { ...exchange.details, outcome: "refused", kind: refusal.kind, reason: refusal.message });
      if (request.method === "POST")
        response.status(SOAP_FAULT_STATUS).type(XML).send(exchange.fault(refusal, clock.now()));
      else
        response
          .status(GET_STATUSES[refusal.kind] ?? 400)
          .type("text/plain")
          .send(`${refusal.message}\n`);
    }
  };
}

/** The details may name the service's own files, so they go to its log and not to the caller. */
function internalFailure(error: unknown, log: Log): Refusal {
  log.error("a request failed", errorDetails(error));
  const code = codeOf(error);
  return new Refusal(
    "unavailable",
    `the service could not carry out the request${code ? ` (${code})` : ""}; its log says why`,
  );
}

function bodyReader(limit: number): (request: Request, response: Response) => Promise<string> {
  const parse = express.raw({ type: () => true, limit });
  return async (request, response) => {
    const error = await new Promise<unknown>((resolve) => parse(request, response, resolve));
    if (error instanceof Error && "type" in error && error.type === "entity.too.large") {
      throw new Refusal("invalid", `the request's body is over this service's limit of ${limit} bytes`);
    }
    if (error) throw new Refusal("invalid", `the request's body cannot be read: ${messageOf(error)}`);
    const charset = /charset\s*=\s*"?([\w.:-]+)/i.exec(request.get("content-type") ?? "")?.[1];
    return decodeText((request.body as Buffer | undefined) ?? new Uint8Array(), charset);
  };
}

function schemaAt({ params, path }: Request): string {
  const dialect = DIALECTS.find(({ name }) => name === (params.dialect ?? DIALECTS[0].name));
  const schema = dialect && readSchema(String(params.name), dialect);
  if (schema === undefined) throw new Refusal("unknown", `there is no schema ${excerpt(path)}`);
  return schema;
}
