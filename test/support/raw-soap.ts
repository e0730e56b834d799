import { readFileSync } from "node:fs";
import { request } from "node:https";
import { text } from "node:stream/consumers";
import type { Credential } from "../../security/credentials.js";
import { childElements, textOf, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import type { TestGrid, UserName } from "./grid.js";
import { readCredential } from "./pki.js";

// Written out, not taken from the product's dialect table, so that a slip there shows.
export const NAMESPACES = {
  s: "http://schemas.xmlsoap.org/soap/envelope/",
  wsa: "http://schemas.xmlsoap.org/ws/2004/03/addressing",
  rp: "http://docs.oasis-open.org/wsrf/2004/06/wsrf-WS-ResourceProperties-1.2-draft-01.xsd",
  rl: "http://docs.oasis-open.org/wsrf/2004/06/wsrf-WS-ResourceLifetime-1.2-draft-01.xsd",
  bf: "http://docs.oasis-open.org/wsrf/2004/06/wsrf-WS-BaseFaults-1.2-draft-01.xsd",
  gram: "http://www.globus.org/namespaces/2004/10/gram/job",
  d: "http://www.globus.org/namespaces/2004/10/gram/job/description",
  t: "http://www.globus.org/namespaces/2004/10/gram/job/types",
  f: "http://www.globus.org/namespaces/2004/10/gram/job/faults",
  x: "http://www.globus.org/namespaces/2004/10/gram/job/exec",
  r: "urn:gridslot:reservation",
  g: "urn:gridslot:job",
  grid: "urn:gridslot:grid",
  n: "http://docs.oasis-open.org/wsn/2004/06/wsn-WS-BaseNotification-1.2-draft-01.xsd",
  core: "http://www.globus.org/namespaces/2004/06/core",
  dl: "http://www.globus.org/08/2004/delegationService",
  m: "http://www.globus.org/namespaces/2004/10/gram/job/multi",
  xsi: "http://www.w3.org/2001/XMLSchema-instance",
};

const GRAM_42 = "http://www.globus.org/namespaces/2008/03/gram/job";

export const NAMESPACES_42 = {
  ...NAMESPACES,
  wsa: "http://www.w3.org/2005/08/addressing",
  rp: "http://docs.oasis-open.org/wsrf/rp-2",
  rl: "http://docs.oasis-open.org/wsrf/rl-2",
  bf: "http://docs.oasis-open.org/wsrf/bf-2",
  res: "http://docs.oasis-open.org/wsrf/r-2",
  n: "http://docs.oasis-open.org/wsn/b-2",
  dl: "http://www.globus.org/01/2008/delegationService",
  ...{ gram: GRAM_42, d: `${GRAM_42}/description`, t: `${GRAM_42}/types`, f: `${GRAM_42}/faults` },
  ...{ x: `${GRAM_42}/exec`, m: `${GRAM_42}/multi`, rel: `${GRAM_42}/release`, term: `${GRAM_42}/terminate` },
};

export type Version = "4.0" | "4.2";
export const VERSIONS: Version[] = ["4.0", "4.2"];
export const namespacesIn = (version: Version) => (version === "4.0" ? NAMESPACES : NAMESPACES_42);

export const [JOB_FACTORY, JOB] = ["ManagedJobFactoryService", "ManagedExecutableJobService"];
export const [RESERVATION_FACTORY, RESERVATION] = ["PBSReservationFactoryService", "PBSReservationService"];

export function envelope(body: string, own = "", version: Version = "4.0") {
  // A request to our own services shows its dialect only by its addressing headers.
  const headers = version === "4.0" ? own : `<wsa:MessageID>uuid:1</wsa:MessageID>${own}`;
  const prefixes = Object.entries(namespacesIn(version)).map(
    ([prefix, namespace]) => ` xmlns:${prefix}="${namespace}"`,
  );
  return `<s:Envelope${prefixes.join("")}><s:Header>${headers}</s:Header><s:Body>${body}</s:Body></s:Envelope>`;
}

export const jobKey = (key: string) => `<gram:ResourceID>${key}</gram:ResourceID>`;
export const createJob = (content: string, before = "") =>
  `<gram:createManagedJob>${before}<d:job>${content}</d:job></gram:createManagedJob>`;

export const descendants = (root: XmlElement): XmlElement[] => [root, ...childElements(root).flatMap(descendants)];
const prefixed = ({ namespace, name }: XmlElement) =>
  `${[NAMESPACES, NAMESPACES_42].flatMap(Object.entries).find(([, it]) => it === namespace)?.[0]}:${name}`;

export interface Sender {
  /** Null sends no certificate. */
  as?: UserName | Credential | null;
  to?: string;
  headers?: Record<string, string>;
}

/** One request on a connection of its own, by Node's plain HTTPS client. */
export function send(
  grid: TestGrid,
  path: string,
  body?: string | Buffer,
  { as = "user1", to = "site1", headers }: Sender = {},
) {
  const user = typeof as === "string" ? grid.summary.users[as] : undefined;
  const credential = user ? readCredential({ certPath: user.cert, keyPath: user.key }) : (as as Credential | null);
  const tls = { ca: readFileSync(grid.summary.caCert), cert: credential?.certificatePem, key: credential?.keyPem };
  return new Promise<{ status?: number; body: string }>((resolve, reject) => {
    const options = { ...tls, headers, agent: false, method: body === undefined ? "GET" : "POST" };
    const outgoing = request(new URL(path, `${grid.urlOf(to)}/wsrf/services/`), options, (response) =>
      text(response).then((received) => resolve({ status: response.statusCode, body: received }), reject),
    );
    // Written apart from the end, so that it goes chunked, as Globus's clients send it.
    if (body !== undefined) outgoing.write(body);
    outgoing.on("error", reject).end();
  });
}

export async function post(...args: Parameters<typeof send>) {
  const { status, body } = await send(...args);
  const all = descendants(parseXml(body));
  const find = (name: string) => all.find((it) => it.name === name);
  const value = (name: string) => find(name) && textOf(find(name)!);
  const payload = childElements(find("Body")!)[0]!;
  const detail = payload.name === "Fault" ? childElements(find("detail")!)[0]! : undefined;
  return {
    status,
    body,
    value,
    payload,
    detail,
    children: childElements(payload).map((child) => `${prefixed(child)}=${textOf(child)}`),
    fault: detail && { type: prefixed(detail), code: value("ErrorCode"), message: value("faultstring") },
  };
}
