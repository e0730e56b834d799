import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import type { IncomingHttpHeaders } from "node:http";
import { Agent, request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import type { Credential } from "../../../security/credentials.js";
import { signOffer } from "../../../security/delegation.js";
import * as contracts from "../../../wsdl/contracts.js";
import { dialectNamed, qualify } from "../../../wsdl/dialect.js";
import { setBudget } from "../../../wsdl/messages/budget-operations.js";
import { subscribe } from "../../../wsdl/messages/notification-operations.js";
import { writeRequest, type Operation } from "../../../wsdl/messages/operation.js";
import { holdPart } from "../../../wsdl/messages/part-operations.js";
import { getResourceProperty } from "../../../wsdl/messages/resource-operations.js";
import { registerSite } from "../../../wsdl/messages/site-operations.js";
import { Refusal, type RefusalKind } from "../../../wsdl/model/errors.js";
import { PAGE_TOKEN_HEADER } from "../../../wsdl/model/portal.js";
import { HOUR, MINUTE } from "../../../wsdl/model/time.js";
import { ON_BEHALF_OF_HEADER, REFUSAL_HEADER } from "../../../wsdl/model/uploads.js";
import { ON_BEHALF_OF, readEnvelope, writeEnvelope } from "../../../wsdl/soap/envelope.js";
import { readFault } from "../../../wsdl/soap/faults.js";
import { childElements, element, textOf } from "../../../wsdl/xml/element.js";
import { shell, type TestGrid } from "../../support/grid.js";
import { proxyOf, readCredential } from "../../support/pki.js";

export const CALLERS = [
  ...["owner", "limited", "other", "administrator", "unmapped", "none"],
  ...["site", "dispatcher", "dispatcher for owner", "dispatcher for other"],
] as const;
export type Caller = (typeof CALLERS)[number];

/** The one node is reserved throughout. */
export const JOB_THAT_WAITS = shell("true", { wallTime: 2 * MINUTE });
let hoursTaken = 24;

export async function credentialsIn({ summary: { users }, folder }: TestGrid) {
  const of = ({ cert, key }: { cert: string; key: string }) => readCredential({ certPath: cert, keyPath: key });
  const host = (name: string) =>
    of({ cert: join(folder, name, "hostcert.pem"), key: join(folder, name, "hostkey.pem") });
  const dispatcher = host("dispatcher");
  return {
    ...{ owner: of(users.user1), other: of(users.user2), administrator: of(users.admin), unmapped: of(users.unmapped) },
    ...{ limited: await proxyOf(of(users.user1), { limited: true }), none: undefined, site: host("site1"), dispatcher },
    ...{ "dispatcher for owner": dispatcher, "dispatcher for other": dispatcher },
  } satisfies Record<Caller, Credential | undefined>;
}

/** One service, every caller's way to it, and the things that requests are about. A refusal is thrown. */
export class Scene {
  readonly budget = { name: "b", amount: 1, period: "month" as const, members: [] };
  readonly consumer;
  readonly extraSite;
  private readonly agents = new Map<Caller, Agent>();

  constructor(
    private readonly grid: TestGrid,
    readonly member: "site1" | "dispatcher",
    private readonly credentials: Record<Caller, Credential | undefined>,
    /** Of a server of the test's own. */
    port: number,
  ) {
    this.consumer = { address: `http://127.0.0.1:${port}/`, parameters: [] };
    this.extraSite = { name: "extra", url: `https://127.0.0.1:${port}` };
    const ca = readFileSync(grid.summary.caCert);
    for (const caller of CALLERS) {
      const { certificatePem: cert, keyPem: key } = credentials[caller] ?? {};
      this.agents.set(caller, new Agent({ ca, cert, key, keepAlive: true }));
    }
  }

  async soap<Input>(caller: Caller, contract: contracts.Contract, operation: Operation<Input>, input: Input, key = "") {
    const [dialect, user] = [dialectNamed(operation.only ?? "4.0"), this.userBehind(caller)];
    const headers = [
      ...(key && contract.key ? [element(qualify(contract.key, dialect), [key])] : []),
      ...(user ? [element(qualify(ON_BEHALF_OF, dialect), [user])] : []),
    ];
    const sent = writeEnvelope({ dialect, headers, payload: writeRequest(operation, input, dialect) });
    const { payload } = readEnvelope((await this.http(caller, "post", contracts.serviceUrl("", contract), sent)).body);
    const fault = readFault(payload);
    if (fault) throw fault;
    return payload;
  }

  async route(caller: Caller, method: string, url: string, body?: object) {
    const user = this.userBehind(caller);
    const headers = {
      ...{ accept: "text/html", "content-type": "application/json" },
      ...(user && { [ON_BEHALF_OF_HEADER]: encodeURIComponent(user) }),
      ...(/api\/(?!login)/.test(url) && (await this.login(caller).catch(() => ({})))),
    };
    const reply = await this.http(caller, method, url, body && JSON.stringify(body), headers);
    if (reply.status >= 400) throw new Refusal(reply.headers[REFUSAL_HEADER.toLowerCase()] as RefusalKind, reply.body);
    return reply;
  }

  async create(kind: "job" | "reservation" | "subscription" | "credential"): Promise<string> {
    const client = await this.grid.at(this.member);
    if (kind === "job") return (await client.submit(JOB_THAT_WAITS)).key;
    if (kind === "reservation") return (await client.reserve(this.freeTerms())).key;
    if (kind === "credential") return (await client.delegate()).key;
    const reply = await this.soap(
      "owner",
      contracts.JOB,
      subscribe,
      { consumer: this.consumer },
      await this.create("job"),
    );
    return subscribe.output.read(reply).subscription.key!;
  }

  freeTerms = () => ({ start: Date.now() + hoursTaken++ * HOUR, duration: MINUTE, nodeCount: 1 });

  partOrder() {
    const booking = {
      shares: [{ node: "node1", processors: 1 }],
      duration: 3 * MINUTE,
      maxCost: 1000,
      commitTimeout: MINUTE,
    };
    return { partId: randomUUID(), description: JOB_THAT_WAITS, start: this.freeTerms().start, booking };
  }

  async heldPart(caller: Caller) {
    const order = this.partOrder();
    if (this.member === "site1" && this.userBehind(caller))
      await this.soap(caller, contracts.FORECAST, holdPart, order);
    return { partId: order.partId };
  }

  async registered() {
    if (this.member === "dispatcher") await this.soap("site", contracts.SITE_REGISTRY, registerSite, this.extraSite);
    return this.extraSite.name;
  }

  async budgeted() {
    if (this.member === "dispatcher") await this.soap("administrator", contracts.BUDGET, setBudget, this.budget);
    return this.budget.name;
  }

  /** The best that the caller can do: a proxy of its own, for the key that it is offered, if it is offered one. */
  async signedOffer(caller: Caller) {
    const name = { namespace: "", name: "CertificateChain" };
    const reply = await this.soap(caller, contracts.DELEGATION_FACTORY, getResourceProperty, name).catch(
      () => undefined,
    );
    if (!reply) return new Uint8Array(1);
    const offer = Buffer.from(textOf(childElements(childElements(reply)[0]!)[0]!), "base64");
    return signOffer(this.credentials[caller.replace("dispatcher for ", "") as Caller]!, offer, {});
  }

  async link(caller: Caller): Promise<{ token: string }> {
    const reply = await this.route(caller, "post", "/portal/link", {}).catch(() => undefined);
    return { token: reply ? JSON.parse(reply.body).token : "a guess" };
  }

  close() {
    for (const agent of this.agents.values()) agent.destroy();
  }

  private async login(caller: Caller) {
    const { body, headers } = await this.route(caller, "post", "/portal/api/login", await this.link(caller));
    return { cookie: headers["set-cookie"]![0]!.split(";")[0], [PAGE_TOKEN_HEADER]: JSON.parse(body).pageToken };
  }

  private userBehind(caller: Caller): string | undefined {
    const { user1, user2 } = this.grid.summary.users;
    return { "dispatcher for owner": user1.subject, "dispatcher for other": user2.subject }[caller as string];
  }

  private http(caller: Caller, method: string, path: string, body?: string, headers = {}) {
    return new Promise<{ status: number; headers: IncomingHttpHeaders; body: string }>((resolve, reject) => {
      request(this.grid.urlOf(this.member) + path, { agent: this.agents.get(caller), method, headers }, (reply) =>
        text(reply).then((it) => resolve({ status: reply.statusCode!, headers: reply.headers, body: it }), reject),
      )
        .on("error", reject)
        .end(body);
    });
  }
}
