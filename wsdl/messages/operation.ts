import type { Codec } from "../codec/codec.js";
import { qualify, type Dialect, type Term } from "../dialect.js";
import type { XmlElement } from "../xml/element.js";

/** A request element, and the reply element whose name adds `Response`. */
export interface Operation<Input = unknown, Output = unknown> extends Term {
  readonly input: Codec<Input>;
  readonly output: Codec<Output>;
  /** A change is audited, and needs a full credential. */
  readonly effect: "reads" | "changes";
  /** Beside the base fault. */
  readonly faults?: readonly Term[];
  /** One sentence for the WSDL. */
  readonly summary: string;
}

export function writeRequest<Input>(operation: Operation<Input>, input: Input, dialect: Dialect): XmlElement {
  return operation.input.write(qualify(operation, dialect), input, dialect);
}

export function replyTerm({ vocabulary, name }: Term): Term {
  return { vocabulary, name: `${name}Response` };
}

export function writeReply<Output>(
  operation: Operation<unknown, Output>,
  output: Output,
  dialect: Dialect,
): XmlElement {
  return operation.output.write(qualify(replyTerm(operation), dialect), output, dialect);
}
