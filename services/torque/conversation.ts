import type { Socket } from "node:net";
import { Refusal } from "../../wsdl/model/errors.js";
import { MAX_SCRIPT_BYTES } from "../../wsdl/torque/attributes.js";
import { PROTOCOL_VERSION, type Greeting, type Reply } from "../../wsdl/torque/protocol.js";
import { SMALL_REQUEST, type Stay, type Throttle } from "../runtime/throttle.js";
import type { Proof } from "./proof.js";

/** A script in base64, and an environment. */
const LONGEST_REQUEST = 2 * MAX_SCRIPT_BYTES;

/** `admit` gives the peer's uid. It throws if there is no proof of one, or a limit is passed. This never rejects. */
export type Answer = (request: string, admit: () => number) => Promise<Reply>;

/** One command's requests, a line each. It counts as one request at a time, from its first byte until it hangs up. */
export async function converse(socket: Socket, proof: Proof, throttle: Throttle, answer: Answer): Promise<void> {
  const send = (message: Greeting | Reply): Promise<unknown> =>
    new Promise((resolve) => socket.write(`${JSON.stringify(message)}\n`, resolve));
  await send({ version: PROTOCOL_VERSION, proof: proof.name });

  let peer: { uid: number; stay: Stay } | undefined;
  let refusal: unknown;
  let freeRoom: (() => void) | undefined;
  let [line, length] = ["", 0];
  const admit = (): number => {
    if (!peer) throw refusal;
    throttle.count(`${peer.uid}`);
    if (length > LONGEST_REQUEST) throw new Refusal("invalid", `the request is over ${LONGEST_REQUEST} bytes`);
    return peer.uid;
  };
  try {
    for await (const chunk of socket.setEncoding("utf8") as AsyncIterable<string>) {
      try {
        peer ??= entered(proof.uid(), throttle);
      } catch (error) {
        refusal = error;
      }
      for (const [index, piece] of chunk.split("\n").entries()) {
        if (index > 0) {
          await send(await answer(line, admit));
          if (!peer) return;
          freeRoom?.();
          [line, length, freeRoom] = ["", 0, undefined];
        }
        length += piece.length;
        // What will be refused is read to its end, so that the peer hears why, but is not kept.
        if (!peer || length > LONGEST_REQUEST) continue;
        if (length > SMALL_REQUEST) freeRoom ??= await peer.stay.makeRoom();
        line += piece;
      }
    }
  } finally {
    freeRoom?.();
    peer?.stay.leave();
  }
}

function entered(uid: number, throttle: Throttle): { uid: number; stay: Stay } {
  return { uid, stay: throttle.enter(`${uid}`) };
}
