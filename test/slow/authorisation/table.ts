import { randomUUID } from "node:crypto";
import { XPATH_DIALECT } from "../../../wsdl/messages/resource-operations.js";
import { HOUR, MINUTE } from "../../../wsdl/model/time.js";
import { NAMESPACES } from "../../support/raw-soap.js";
import { CALLERS, JOB_THAT_WAITS as job, type Caller, type Scene } from "./scene.js";

// Who is served. Everybody else must be refused for who they are. The owner's proxy is `limited`.
const NOBODY: Caller[] = [];
const ANYBODY = [...CALLERS];
const CERTIFIED = CALLERS.filter((it) => it !== "none");
const FOR_USERS: Caller[] = ["dispatcher for owner", "dispatcher for other"];
const MAPPED: Caller[] = ["owner", "other", "administrator", ...FOR_USERS];
const ADMITTED: Caller[] = [...MAPPED, "limited", "dispatcher"];
const OWNER: Caller[] = ["owner", "dispatcher for owner"];
const KEEPERS: Caller[] = [...OWNER, "administrator"];
const READERS: Caller[] = [...KEEPERS, "limited"];
const VIEWERS: Caller[] = ["owner", "limited", "administrator"];

export interface Row {
  readonly site: readonly Caller[];
  /** By default as at a site, except that no dispatcher is trusted there. */
  readonly dispatcher?: readonly Caller[];
  /** One of the owner's resources, that the request is about. */
  readonly about?: "job" | "reservation" | "subscription" | "credential";
  /** An operation's input, or a route's URL and body. */
  readonly make?: (scene: Scene, caller: Caller, key: string) => unknown;
}

const atSite = (site: Caller[], make?: Row["make"]): Row => ({ site, dispatcher: NOBODY, make });
const atDispatcher = (dispatcher: Caller[], make?: Row["make"]): Row => ({ site: NOBODY, dispatcher, make });
const of = (service: string, about: Row["about"], rows: Record<string, Row>) =>
  Object.fromEntries(Object.entries(rows).map(([name, row]) => [`${service} ${name}`, { about, ...row }]));

const soon = () => ({ after: HOUR });
const reads = (site: Caller[], name: string): Record<string, Row> => ({
  GetResourceProperty: { site, make: () => ({ namespace: "", name }) },
  GetMultipleResourceProperties: { site, make: () => [{ namespace: "", name }] },
  QueryResourceProperties: { site, make: () => ({ language: XPATH_DIALECT, expression: "1", prefixes: {} }) },
});
const LIFETIME = { Destroy: { site: KEEPERS }, SetTerminationTime: { site: KEEPERS, make: soon } };
const producer = (namespace: string, name: string): Record<string, Row> => ({
  Subscribe: { site: KEEPERS, make: (scene) => ({ consumer: scene.consumer, topic: { namespace, name } }) },
  GetCurrentMessage: { site: READERS, make: () => ({ namespace, name }) },
});
const command = (kind: string, more = {}): Row => ({ site: KEEPERS, make: () => ({ kind, ...more }) });

const OF_A_JOB: Record<string, Row> = {
  ...reads(READERS, "state"),
  ...LIFETIME,
  ...producer(NAMESPACES.t, "state"),
  release: { site: KEEPERS },
  terminate: { site: KEEPERS, make: () => ({}) },
  cancelJob: { site: KEEPERS },
  readOutput: { site: READERS, make: () => ({}) },
  holdJob: atSite(KEEPERS),
  releaseJob: { site: KEEPERS },
  modifyJob: { site: KEEPERS, make: () => ({ wallTime: MINUTE }) },
};

export const OPERATIONS: Record<string, Row> = {
  ...of("ManagedJobFactoryService", undefined, {
    ...reads(ADMITTED, "localResourceManager"),
    createManagedJob: { site: MAPPED, make: () => ({ description: job }) },
    listJobs: { site: ADMITTED, make: () => ({}) },
    estimate: { site: [...MAPPED, "limited"], make: () => ({ job }) },
    awaitChanges: atSite(["dispatcher"]),
    listNodes: atSite(ADMITTED),
    setNodeState: atSite(["administrator"], () => ({ names: ["node1"], state: "up" })),
  }),
  ...of("ManagedExecutableJobService", "job", OF_A_JOB),
  ...of("ManagedMultiJobService", "job", OF_A_JOB),
  ...of("SubscriptionManagerService", "subscription", {
    ...reads(READERS, "CurrentTime"),
    ...LIFETIME,
    PauseSubscription: { site: KEEPERS },
    ResumeSubscription: { site: KEEPERS },
    Renew: { site: KEEPERS, make: soon },
    Unsubscribe: { site: KEEPERS },
  }),
  ...of("DelegationFactoryService", undefined, {
    ...reads(ADMITTED, "CertificateChain"),
    RequestSecurityToken: { site: MAPPED, make: (scene, caller) => scene.signedOffer(caller) },
  }),
  ...of("DelegationService", "credential", {
    ...reads(READERS, "CurrentTime"),
    ...LIFETIME,
    refresh: { site: OWNER, make: (scene, caller) => scene.signedOffer(caller) },
  }),
  "Version getVersion": { site: ADMITTED },
  ...of("PBSReservationFactoryService", undefined, {
    createPBSReservation: { site: MAPPED, make: (scene) => scene.freeTerms() },
    listReservations: { site: ADMITTED, make: () => ({}) },
  }),
  ...of("PBSReservationService", "reservation", {
    ...reads(READERS, "State"),
    ...LIFETIME,
    ...producer(NAMESPACES.r, "State"),
    reserve: command("reserve"),
    commit: command("commit"),
    cancel: command("cancel"),
    getStatus: { ...command("getStatus"), site: READERS },
    modify: command("modify", { changes: { nodeCount: 1 } }),
    bind: command("bind", { bindings: { a: "b" } }),
    unbind: command("unbind", { names: [] }),
  }),
  ...of("ForecastService", undefined, {
    getForecast: atSite(ADMITTED),
    describeAccess: atSite(FOR_USERS, () => job),
    holdPart: atSite(FOR_USERS, (scene) => scene.partOrder()),
    commitPart: atSite(FOR_USERS, (scene, caller) => scene.heldPart(caller)),
    releasePart: atSite(FOR_USERS, (scene, caller) => scene.heldPart(caller)),
  }),
  ...of("SiteRegistryService", undefined, {
    registerSite: atDispatcher(["site"], (scene) => scene.extraSite),
    unregisterSite: atDispatcher(["administrator", "site"], (scene) => scene.registered()),
    listSites: atDispatcher([...VIEWERS, "other"]),
  }),
  ...of("BudgetService", undefined, {
    listBudgets: atDispatcher([...VIEWERS, "other"]),
    setBudget: atDispatcher(["administrator"], (scene) => scene.budget),
    removeBudget: atDispatcher(["administrator"], (scene) => scene.budgeted()),
  }),
};

const route = (site: Caller[], url: string, body?: object, about?: Row["about"]): Row => ({
  ...{ site, about },
  make: (_scene, _caller, key) => [url.replace("KEY", key), body],
});
const WISH = { processors: 1, duration: MINUTE };

/** By method and path as express has them; the portal's are under /portal. Under /api, each has logged in if it can. */
export const ROUTES: Record<string, Row> = {
  "get /wsrf/services/:service": route(CERTIFIED, "/wsrf/services/Version?wsdl"),
  "get /wsrf/schemas{/:dialect}/:name.xsd": route(CERTIFIED, "/wsrf/schemas/reservation.xsd"),
  "get /wsrf/output/:key/:stream": route(VIEWERS, "/wsrf/output/KEY/stdout", undefined, "job"),
  "put /wsrf/uploads/:id": { site: MAPPED, make: () => [`/wsrf/uploads/${randomUUID()}`, {}] },
  "get /healthz": route(ANYBODY, "/healthz"),
  "get /metrics": route(ANYBODY, "/metrics"),
  "get /": route(ANYBODY, "/"),
  "post /link": route(ADMITTED, "/portal/link", {}),
  "get /plan": route([...VIEWERS, "other"], "/portal/plan"),
  "post /api/login": { site: ADMITTED, make: async (scene, caller) => ["/portal/api/login", await scene.link(caller)] },
  "post /api/logout": route(ADMITTED, "/portal/api/logout", {}),
  "get /api/view": route([...VIEWERS, "other"], "/portal/api/view"),
  "get /api/jobs/:key": route(VIEWERS, "/portal/api/jobs/KEY", undefined, "job"),
  "get /api/jobs/:key/:stream": route(VIEWERS, "/portal/api/jobs/KEY/stdout", undefined, "job"),
  "post /api/jobs/:key/cancel": route(["owner", "administrator"], "/portal/api/jobs/KEY/cancel", {}, "job"),
  "post /api/offers": route(ADMITTED, "/portal/api/offers", WISH),
  "post /api/reservations": {
    site: ["owner", "other", "administrator"],
    make: (scene) => ["/portal/api/reservations", { wish: WISH, start: scene.freeTerms().start, sites: ["site1"] }],
  },
  "post /api/reservations/:key/cancel": route(
    ["owner", "administrator"],
    "/portal/api/reservations/KEY/cancel",
    {},
    "reservation",
  ),
};
