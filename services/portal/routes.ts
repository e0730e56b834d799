import type { TLSSocket } from "node:tls";
import express, { type Request, type RequestHandler, type Router } from "express";
import { z } from "zod";
import { peerChain } from "../../security/tls.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { hasEnded } from "../../wsdl/model/job.js";
import type { Resource, ResourceManager } from "../../wsdl/model/managers.js";
import { PAGE_TOKEN_HEADER, type OutputChunk } from "../../wsdl/model/portal.js";
import type { Caller } from "../wsrf/gate.js";
import type { RouteOptions } from "../wsrf/routes.js";
import { assets } from "./assets.js";
import { answering, type Exchange } from "./exchange.js";
import { Logins, type Bearer, type Secrets } from "./logins.js";
import type { PortalParts } from "./parts.js";
import { Board, maySee } from "./view/board.js";
import { jobDetails, reservationRow } from "./view/jobs.js";
import { offersFor, orderSchema, reserve, wishSchema } from "./wishes.js";

const OUTPUT_CHUNK = 64 * 1024;
const COOKIE = { httpOnly: true, secure: true, sameSite: "strict", path: "/" } as const;

/** All under /portal: the page's files for anyone, two routes for a certificate, and the rest for a login. */
export function portalRoutes(parts: PortalParts, onServed: RouteOptions["onServed"], closing: AbortSignal): Router {
  const { backend, gate, clock, service, origin } = parts;
  const { jobs, reservations, overview } = backend;
  const [logins, board, route] = [new Logins(clock), new Board(parts), answering(parts, onServed)];
  // Services on one host share their cookies, whatever their ports.
  const cookieName = `__Host-gridslot-${service.name}-${new URL(origin).port}`;

  const secretsIn = (request: Request): Secrets => {
    const pair = request
      .get("cookie")
      ?.split(/;\s*/)
      .find((it) => it.startsWith(`${cookieName}=`));
    return { cookie: pair?.slice(cookieName.length + 1) ?? "", pageToken: request.get(PAGE_TOKEN_HEADER) ?? "" };
  };
  const admit = (chain: Bearer["chain"], { audit, countFor }: Exchange): Caller => {
    const identity = gate.authenticate(chain, clock.now());
    audit({ subject: identity.subject });
    countFor(identity.subject);
    return gate.admit(identity, undefined);
  };
  const chainOf = ({ request }: Exchange): Bearer["chain"] => peerChain(request.socket as TLSSocket);
  const viewerOf = (exchange: Exchange): Caller => admit(logins.bearerOf(secretsIn(exchange.request)).chain, exchange);
  const loggedIn = (
    operation: string,
    effect: "reads" | "changes",
    answer: (viewer: Caller, exchange: Exchange) => unknown,
  ): RequestHandler =>
    route(operation, effect, (exchange) => {
      const viewer = viewerOf(exchange);
      if (viewer.limited && effect === "changes")
        throw new Refusal("forbidden", "a limited proxy may only read; log in with a full one");
      return answer(viewer, exchange);
    });

  const router = express.Router({ strict: true }).use(assets());
  router.post(
    "/link",
    route("link", "changes", (exchange) => {
      const chain = chainOf(exchange);
      return logins.link({ subject: admit(chain, exchange).subject, chain });
    }),
  );
  router.get(
    "/plan",
    route("plan", "reads", (exchange) => board.viewFor(admit(chainOf(exchange), exchange))),
  );
  router.post(
    "/api/login",
    route("login", "changes", async (exchange) => {
      const bearer = logins.spend((await exchange.body(z.object({ token: z.string() }))).token);
      admit(bearer.chain, exchange);
      const { cookie, pageToken, lifetime } = logins.start(bearer);
      exchange.response.cookie(cookieName, cookie, { ...COOKIE, maxAge: lifetime });
      return { pageToken };
    }),
  );
  router.post(
    "/api/logout",
    route("logout", "changes", ({ request, response, audit }) => {
      audit({ subject: logins.bearerOf(secretsIn(request)).subject });
      logins.end(secretsIn(request));
      response.clearCookie(cookieName, COOKIE);
    }),
  );
  router.get(
    "/api/view",
    loggedIn("awaitView", "reads", async (_, exchange) => {
      await board.after(exchange.request.query.after, closing);
      if (closing.aborted) throw new Refusal("unavailable", `${service.name} is stopping`);
      return board.viewFor(viewerOf(exchange));
    }),
  );
  router.get(
    "/api/jobs/:key",
    loggedIn("job", "reads", (viewer, exchange) => jobDetails(open(jobs, "job", viewer, exchange), overview)),
  );
  router.get(
    "/api/jobs/:key/:stream",
    loggedIn("output", "reads", async (viewer, exchange): Promise<OutputChunk> => {
      const { key, state } = open(jobs, "job", viewer, exchange);
      const [{ stream }, offset] = [exchange.request.params, Number(exchange.request.query.offset ?? 0)];
      if (stream !== "stdout" && stream !== "stderr") throw new Refusal("unknown", "a job has stdout and stderr");
      if (!Number.isSafeInteger(offset) || offset < 0) throw new Refusal("invalid", "an offset is a whole number");
      const bytes = await jobs.readOutput(key, { stream, offset, maxBytes: OUTPUT_CHUNK });
      return { base64: Buffer.from(bytes).toString("base64"), last: hasEnded(state) && bytes.length < OUTPUT_CHUNK };
    }),
  );
  router.post(
    "/api/jobs/:key/cancel",
    loggedIn("cancelJob", "changes", (viewer, exchange) => jobs.cancel(open(jobs, "job", viewer, exchange).key)),
  );
  router.post(
    "/api/offers",
    loggedIn("estimate", "reads", async (viewer, { body }) => offersFor(viewer, await body(wishSchema), parts)),
  );
  router.post(
    "/api/reservations",
    loggedIn("reserve", "changes", async (viewer, { body, audit }) => {
      const order = await body(orderSchema);
      const reservation = await parts.withinQuota(viewer, () => reserve(viewer, order, parts));
      audit({ key: reservation.key });
      return reservationRow(reservation);
    }),
  );
  router.post(
    "/api/reservations/:key/cancel",
    loggedIn("cancel", "changes", async (viewer, exchange) => {
      const { key } = open(reservations, "reservation", viewer, exchange);
      const { refusal, message } = await reservations.perform(key, { kind: "cancel" });
      if (refusal) throw new Refusal(refusal, message);
    }),
  );
  return router;
}

/** Another user's is answered as one that does not exist. */
function open<T extends Resource>(manager: ResourceManager<T>, noun: string, viewer: Caller, exchange: Exchange): T {
  const resource = manager.find(String(exchange.request.params.key));
  if (resource) exchange.audit({ key: resource.key });
  if (resource && maySee(viewer, resource)) return resource;
  throw new Refusal("unknown", `you have no such ${noun}; it may have been destroyed`);
}
