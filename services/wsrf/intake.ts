import { setImmediate as nextTurn } from "node:timers/promises";
import express, { type Request, type RequestHandler, type Response } from "express";
import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import { decodeText } from "../../wsdl/text/decode.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { setting, type Limits } from "../runtime/limits.js";
import { KeyedQueues } from "../runtime/serial-queue.js";
import { SMALL_REQUEST, type Throttle } from "../runtime/throttle.js";

const TOO_SLOW = Symbol();

export type ReadBody = () => Promise<string>;

/** Lets each user's requests in, within the limits on their number, size and slowness. */
export class Intake {
  private readonly largeOnes = new KeyedQueues();
  private readonly parse: RequestHandler;

  constructor(
    private readonly limits: Limits,
    private readonly throttle: Throttle,
  ) {
    this.parse = express.raw({ type: () => true, limit: limits.maxBodyBytes });
  }

  /** Without a user, the request is not counted: a dispatcher speaks for all of its own, and has limits for each. */
  async serve(
    user: string | undefined,
    { request, response }: { request: Request; response: Response },
    answer: (readBody: ReadBody) => void | Promise<void>,
  ): Promise<void> {
    if (user === undefined) return answer(() => this.read(request, response));
    this.throttle.count(user);
    const stay = this.throttle.enter(user);
    let freeRoom: (() => void) | undefined;
    try {
      await answer(async () => {
        if (mayBeLarge(request)) freeRoom = await stay.makeRoom();
        const text = await this.read(request, response);
        // Parsing blocks, so everyone else has a turn between two of a user's large requests.
        if (text.length > SMALL_REQUEST) await this.largeOnes.run(user, () => nextTurn());
        return text;
      });
    } finally {
      freeRoom?.();
      stay.leave();
    }
  }

  private async read(request: Request, response: Response): Promise<string> {
    const { maxBodyBytes, maxStall } = this.limits;
    let timer: NodeJS.Timeout | undefined;
    const error = await new Promise<unknown>((resolve) => {
      // For the whole body, since a peer could put off a time-out for each read for ever.
      timer = setTimeout(resolve, maxStall, TOO_SLOW);
      void this.parse(request, response, resolve);
    }).finally(() => clearTimeout(timer));
    if (error === TOO_SLOW) {
      response.set("Connection", "close");
      throw new Refusal(
        "invalid",
        `the request's body did not arrive within ${formatDuration(maxStall)} ${setting("maxStall")}`,
      );
    }
    if (error instanceof Error && "type" in error && error.type === "entity.too.large") {
      throw new Refusal(
        "invalid",
        `the request's body is over this service's limit of ${maxBodyBytes} bytes ${setting("maxBodyBytes")}`,
      );
    }
    if (error) throw new Refusal("invalid", `the request's body cannot be read: ${messageOf(error)}`);
    const charset = /charset\s*=\s*"?([\w.:-]+)/i.exec(request.get("content-type") ?? "")?.[1];
    return decodeText((request.body as Buffer | undefined) ?? new Uint8Array(), charset);
  }
}

function mayBeLarge(request: Request): boolean {
  const length = Number(request.get("content-length") ?? Infinity);
  return length > SMALL_REQUEST || request.get("content-encoding") !== undefined;
}
