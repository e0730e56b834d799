import { Refusal } from "../../../wsdl/model/errors.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { pause, type Clock } from "../../runtime/clock.js";

/** The request has not left the dispatcher, or found nobody listening, so it was not carried out. */
export class NotSent extends Refusal {
  constructor(message: string) {
    super("unavailable", message);
  }
}

/** Stops waiting for a call at the deadline. The call itself goes on. */
export async function answeredBy<T>(deadline: Instant, clock: Clock, call: Promise<T>): Promise<T> {
  if (deadline === Infinity) return call;
  const done = new AbortController();
  const timeIsUp = pause(clock, deadline - clock.now(), done.signal).then(() => {
    throw new Refusal("unavailable", "it did not answer in time");
  });
  return Promise.race([call, timeIsUp]).finally(() => done.abort());
}
