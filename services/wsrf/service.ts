import type { Contract } from "../../wsdl/contracts.js";
import type { Dialect } from "../../wsdl/dialect.js";
import { writeReply, type Operation } from "../../wsdl/messages/operation.js";
import type { Content } from "../../wsdl/model/uploads.js";
import type { XmlElement } from "../../wsdl/xml/element.js";
import type { Limits } from "../runtime/limits.js";
import type { Details } from "../runtime/log.js";
import type { Caller } from "./gate.js";

/** The way by which a request has come. */
export interface Entrance {
  /** The address by which its client knows this container, like `https://host:8443`. */
  readonly origin: string;
  readonly viaGateway: boolean;
}

export interface Call extends Entrance {
  readonly caller: Caller;
  readonly dialect: Dialect;
  readonly limits: Limits;
  /** From the header that the contract names. */
  readonly key: string | undefined;
  /** The client has hung up, so work that changes nothing can be left undone. */
  isAbandoned(): boolean;
  /** Adds to this request's line in the audit log. */
  audit(details: Details): void;
  replyWith(header: XmlElement): void;
}

export interface Handler {
  readonly operation: Operation;
  readonly evenIfUnmapped?: boolean;
  run(payload: XmlElement, call: Call): Promise<XmlElement>;
}

/** Bytes for a plain GET. `open` refuses before the first byte is sent. */
export interface Download {
  /** An express route. */
  readonly path: string;
  open(caller: Caller, parameters: Readonly<Record<string, unknown>>): Promise<AsyncIterable<Uint8Array>>;
}

/** Bytes from a plain PUT. */
export interface Upload {
  /** An express route. */
  readonly path: string;
  receive(caller: Caller, parameters: Readonly<Record<string, unknown>>, content: Content): Promise<void>;
}

export interface Service {
  readonly contract: Contract;
  readonly handlers: readonly Handler[];
  readonly downloads?: readonly Download[];
  readonly uploads?: readonly Upload[];
}

export function handle<Input, Output>(
  operation: Operation<Input, Output>,
  run: (input: Input, call: Call) => NoInfer<Output> | Promise<NoInfer<Output>>,
): Handler {
  return {
    operation,
    run: async (payload, call) => writeReply(operation, await run(operation.input.read(payload), call), call.dialect),
  };
}

/** Lets any valid certificate reach the handler, which must then decide for itself. */
export function evenIfUnmapped(handler: Handler): Handler {
  return { ...handler, evenIfUnmapped: true };
}
