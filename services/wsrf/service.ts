import type { Contract } from "../../wsdl/contracts.js";
import type { Dialect } from "../../wsdl/dialect.js";
import { writeReply, type Operation } from "../../wsdl/messages/operation.js";
import type { Content } from "../../wsdl/model/uploads.js";
import type { XmlElement, XmlNode } from "../../wsdl/xml/element.js";
import type { Limits } from "../runtime/limits.js";
import type { Details } from "../runtime/log.js";
import type { Caller } from "./gate.js";

/** They take a few milliseconds to write. */
const ITEMS_PER_PIECE = 50;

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

/** A reply whose children are made as they are sent. */
export interface LongReply {
  readonly empty: XmlElement;
  readonly pieces: Iterable<readonly XmlNode[]>;
}

export interface Handler {
  readonly operation: Operation;
  readonly evenIfUnmapped?: boolean;
  run(payload: XmlElement, call: Call): Promise<XmlElement | LongReply>;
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

/** For a reply that holds only its items. Thousands at once would hold up everything else, promised starts too. */
export function handleListing<Input, Item>(
  operation: Operation<Input, readonly Item[]>,
  list: (input: Input, call: Call) => readonly NoInfer<Item>[] | Promise<readonly NoInfer<Item>[]>,
): Handler {
  function* piecesOf(items: readonly Item[], dialect: Dialect): Generator<readonly XmlNode[]> {
    for (let first = 0; first < items.length; first += ITEMS_PER_PIECE)
      yield writeReply(operation, items.slice(first, first + ITEMS_PER_PIECE), dialect).children;
  }
  return {
    operation,
    async run(payload, call) {
      const items = await list(operation.input.read(payload), call);
      if (items.length <= ITEMS_PER_PIECE) return writeReply(operation, items, call.dialect);
      return { empty: writeReply(operation, [], call.dialect), pieces: piecesOf(items, call.dialect) };
    },
  };
}

/** Lets any valid certificate reach the handler, which must then decide for itself. */
export function evenIfUnmapped(handler: Handler): Handler {
  return { ...handler, evenIfUnmapped: true };
}
