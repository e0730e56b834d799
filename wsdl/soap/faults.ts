import { converted, type Codec } from "../codec/codec.js";
import { optional, record, repeated, required, type Fields } from "../codec/record.js";
import { dateTime, message, text } from "../codec/values.js";
import { qualify, type Dialect, type Term } from "../dialect.js";
import { Refusal, REFUSAL_KINDS, type RefusalKind } from "../model/errors.js";
import type { Instant } from "../model/time.js";
import { childElements, element, hasName, textOf, type XmlElement } from "../xml/element.js";
import { SOAP } from "./envelope.js";

export const BASE_FAULT: Term = { vocabulary: "baseFaults", name: "BaseFault" };
const FAULT_CAUSE: Term = { vocabulary: "baseFaults", name: "FaultCause" };
const ERROR_CODE_DIALECT = "urn:gridslot:error";

/** A refusal for which a specification has a fault element of its own. */
export class TypedFault extends Refusal {
  constructor(
    kind: RefusalKind,
    readonly fault: Term,
    text: string,
  ) {
    super(kind, text);
  }
}

/** A header that its sender marked as vital, and that we do not know. */
export class NotUnderstood extends Refusal {}

export interface BaseFault {
  readonly timestamp: Instant;
  readonly code?: string;
  readonly descriptions: readonly string[];
}

const errorCode: Codec<string> = {
  ...converted(text, { read: (wire) => wire.trim(), write: String }),
  write: (name, code) => element(name, [code], { dialect: ERROR_CODE_DIALECT }),
};

export const BASE_FAULT_FIELDS: Fields<BaseFault> = {
  timestamp: required("baseFaults:Timestamp", dateTime),
  code: optional("baseFaults:ErrorCode", errorCode),
  descriptions: repeated("baseFaults:Description", message),
};

const baseFault = record(BASE_FAULT_FIELDS, { open: true });

/** Without a `fault`, it has no detail. */
export function writeFault(refusal: Refusal, fault: Term | undefined, now: Instant, dialect: Dialect): XmlElement {
  const blame =
    refusal instanceof NotUnderstood ? "MustUnderstand" : refusal.kind === "unavailable" ? "Server" : "Client";
  return element({ namespace: SOAP, name: "Fault" }, [
    element({ namespace: "", name: "faultcode" }, [`soapenv:${blame}`]),
    message.write({ namespace: "", name: "faultstring" }, refusal.message, dialect),
    ...(fault ? [element({ namespace: "", name: "detail" }, [detailOf(refusal, fault, now, dialect)])] : []),
  ]);
}

function detailOf(refusal: Refusal, fault: Term, now: Instant, dialect: Dialect): XmlElement {
  const detail = { timestamp: now, code: refusal.kind, descriptions: [refusal.message] };
  const typed = baseFault.write(qualify(fault, dialect), detail, dialect);
  // GT 4.2's clients crash on a fault that has no cause.
  const cause = element(qualify(FAULT_CAUSE, dialect), [
    baseFault.write(qualify(BASE_FAULT, dialect), detail, dialect),
  ]);
  return dialect.name === "4.2" ? { ...typed, children: [...typed.children, cause] } : typed;
}

/** The refusal in a reply's payload, if it is a fault. It need not be one of ours. */
export function readFault(payload: XmlElement): Refusal | undefined {
  if (!hasName(payload, { namespace: SOAP, name: "Fault" })) return undefined;
  const child = (parent: XmlElement | undefined, name: string): XmlElement | undefined =>
    parent && childElements(parent).find((candidate) => candidate.name === name);
  const textIn = (parent: XmlElement | undefined, name: string): string => {
    const found = child(parent, name);
    return found ? textOf(found).trim() : "";
  };
  const detail = child(payload, "detail");
  const [fault] = detail ? childElements(detail) : [];
  const stated = REFUSAL_KINDS.find((kind) => kind === textIn(fault, "ErrorCode"));
  const kind = stated ?? (fault?.name === "ResourceUnknownFault" ? "unknown" : "invalid");
  return new Refusal(kind, textIn(fault, "Description") || textIn(payload, "faultstring") || "an unexplained fault");
}
