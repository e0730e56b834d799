import type { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { request, type IncomingMessage } from "node:http";
import { connect, isIP } from "node:net";
import type { Duplex } from "node:stream";
import { connect as connectTls, createSecureContext } from "node:tls";
import type { ChainVerifier } from "../../../security/chain.js";
import type { Credential } from "../../../security/credentials.js";
import { sameSubject } from "../../../security/names.js";
import { peerChain, requireHostName } from "../../../security/tls.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import { permittedAddresses, type DestinationPolicy } from "../../runtime/destinations.js";

const TIME_LIMIT = 30 * SECOND;
/** Enough to find the name of a fault in. */
const REPLY_BYTES = 16 * 1024;

export interface Link {
  readonly socket: Duplex;
  /** As the peer sent it, unverified. */
  readonly chain: readonly X509Certificate[];
}

/** Opens a TLS connection with the service's credential. */
export type Dial = (target: { address: string; port: number; host: string }, signal: AbortSignal) => Promise<Link>;

export interface Letter {
  readonly url: string;
  readonly action: string;
  readonly envelope: string;
  /** An HTTPS consumer must prove that it is this subject, or else the host in the URL. */
  readonly subscriber: string;
  readonly viaGateway: boolean;
}

export interface Consumers {
  /** Refuses an address that could never be used. */
  check(url: string): Promise<void>;
  /** `gone` if the consumer says that it no longer exists. Any other failure is thrown. */
  post(letter: Letter, signal: AbortSignal): Promise<"taken" | "gone">;
}

export interface ConsumerOptions {
  readonly policy: DestinationPolicy;
  readonly verifier: ChainVerifier;
  readonly credential: Credential;
  /** For those who came through the legacy gateway. */
  readonly dialLegacy?: Dial;
}

export function httpConsumers({ policy, verifier, credential, dialLegacy }: ConsumerOptions): Consumers {
  const dial = modernDial(credential);

  const open = async (letter: Letter, url: URL, address: string, signal: AbortSignal): Promise<Duplex> => {
    const port = Number(url.port || (url.protocol === "https:" ? 443 : 80));
    if (url.protocol === "http:") return connected(connect({ host: address, port }), "connect", signal);
    const host = url.hostname.replace(/^\[|\]$/g, "");
    const { socket, chain } = await (letter.viaGateway && dialLegacy ? dialLegacy : dial)(
      { address, port, host },
      signal,
    );
    try {
      const { subject } = verifier.verify(chain, Date.now());
      if (chain[0] && !sameSubject(subject, letter.subscriber)) requireHostName(host, chain[0]);
      return socket;
    } catch (error) {
      socket.destroy();
      throw error;
    }
  };

  return {
    async check(url) {
      await permittedAddresses(policy, consumerUrl(url).hostname);
    },
    async post(letter, closing) {
      const url = consumerUrl(letter.url);
      const signal = AbortSignal.any([closing, AbortSignal.timeout(TIME_LIMIT)]);
      const [first, ...others] = await permittedAddresses(policy, url.hostname);
      let opening = open(letter, url, first, signal);
      for (const address of others) opening = opening.catch(() => open(letter, url, address, signal));
      const socket = await opening;
      return exchange(socket, url, letter, signal).finally(() => socket.destroy());
    },
  };
}

function consumerUrl(text: string): URL {
  const url = URL.parse(text);
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw new Refusal("invalid", `a consumer's address is an http or https URL, not ${excerpt(text)}`);
}

/** Node's verdict is turned off, since a consumer in a client presents its user's proxy. */
function modernDial({ certificatePem: cert, keyPem: key }: Credential): Dial {
  const secureContext = createSecureContext({ cert, key, ca: [] });
  return async ({ address, port, host }, signal) => {
    const servername = isIP(host) ? undefined : host;
    const socket = connectTls({ host: address, port, servername, secureContext, rejectUnauthorized: false });
    await connected(socket, "secureConnect", signal);
    return { socket, chain: peerChain(socket) };
  };
}

async function connected(socket: Duplex, event: string, signal: AbortSignal): Promise<Duplex> {
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** A redirect is a failure like any other, and is not followed. */
async function exchange(socket: Duplex, url: URL, letter: Letter, signal: AbortSignal): Promise<"taken" | "gone"> {
  const headers = { Host: url.host, "Content-Type": "text/xml; charset=utf-8", SOAPAction: `"${letter.action}"` };
  const path = url.pathname + url.search;
  const outgoing = request({ method: "POST", path, headers, signal, createConnection: () => socket });
  outgoing.on("error", () => undefined).end(letter.envelope);
  const [response] = (await once(outgoing, "response")) as [IncomingMessage];
  const { statusCode = 0 } = response;
  if (statusCode >= 200 && statusCode < 300) return "taken";

  let reply = "";
  for await (const chunk of response) if ((reply += String(chunk)).length > REPLY_BYTES) break;
  if (statusCode === 410 || /ResourceUnknownFault|NoSuchResourceException/.test(reply)) return "gone";
  throw new Error(`it answered with the HTTP status ${statusCode}`);
}
