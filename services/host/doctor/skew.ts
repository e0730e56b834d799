import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { get, type Agent } from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import { serviceUrl, VERSION } from "../../../wsdl/contracts.js";
import { SECOND, type Duration } from "../../../wsdl/model/time.js";

const SAMPLES = 12;
const SAMPLE_INTERVAL = SECOND / 10;
export const ANSWER_LIMIT = 10 * SECOND;

/** The other clock is ahead of ours by at least `least` and at most `most`. */
export interface Skew {
  readonly least: Duration;
  readonly most: Duration;
}

/** Any site's Date header gives its time, but only to the second. Asking until that changes finds the fraction. */
export async function measureSkew(origin: string, agent: Agent): Promise<Skew | undefined> {
  let [least, most] = [-Infinity, Infinity];
  for (let sample = 0, first: number | undefined; sample < SAMPLES; sample++) {
    const sentAt = Date.now();
    const date = await dateAt(origin, agent);
    if (Number.isNaN(date)) return undefined;
    [least, most] = [Math.max(least, date - Date.now()), Math.min(most, date + SECOND - sentAt)];
    if (date !== (first ??= date)) break;
    await sleep(SAMPLE_INTERVAL);
  }
  return { least, most };
}

async function dateAt(origin: string, agent: Agent): Promise<number> {
  const request = get(`${serviceUrl(origin, VERSION)}?wsdl`, { agent, timeout: ANSWER_LIMIT });
  request.on("timeout", () => request.destroy(new Error("no reply came"))).on("error", () => undefined);
  const [reply] = (await once(request, "response")) as [IncomingMessage];
  reply.resume();
  return Date.parse(reply.headers.date ?? "");
}
