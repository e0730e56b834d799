import type { Codec } from "../codec/codec.js";
import { qualify, type Dialect, type DialectName, type Term } from "../dialect.js";
import type { XmlElement } from "../xml/element.js";

/** A request element, and the reply element whose name adds `Response`. */
export interface Operation<Input = unknown, Output = unknown> extends Term {
  readonly input: Codec<Input>;
  readonly output: Codec<Output>;
  /** A change is audited, and needs a full credential. */
  readonly effect: "reads" | "changes";
  /** Beside the base fault. */
  readonly faults?: readonly Term[];
  /** Where they are not called after the operation. */
  readonly elements?: { readonly request: string; readonly reply: string };
  /** The other dialect lacks it. */
  readonly only?: DialectName;
  /** One sentence for the WSDL. */
  readonly summary: string;
}

export function writeRequest<Input>(operation: Operation<Input>, input: Input, dialect: Dialect): XmlElement {
  return operation.input.write(qualify(requestTerm(operation), dialect), input, dialect);
}

export function requestTerm({ vocabulary, name, elements }: Operation): Term {
  return { vocabulary, name: elements?.request ?? name };
}

export function replyTerm({ vocabulary, name, elements }: Operation): Term {
  return { vocabulary, name: elements?.reply ?? `${name}Response` };
}

export function writeReply<Output>(
  operation: Operation<unknown, Output>,
  output: Output,
  dialect: Dialect,
): XmlElement {
  return operation.output.write(qualify(replyTerm(operation), dialect), output, dialect);
}
