import type { Identity } from "../../security/chain.js";
import { DIALECTS, isCalled, qualify, replyAction, type Dialect, type Term } from "../../wsdl/dialect.js";
import { requestTerm, type Operation } from "../../wsdl/messages/operation.js";
import { RESOURCE_UNKNOWN } from "../../wsdl/messages/resource-operations.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Instant } from "../../wsdl/model/time.js";
import { addressingHeaders, headerText, ON_BEHALF_OF, readEnvelope, writeEnvelope } from "../../wsdl/soap/envelope.js";
import { writeEnvelopeInPieces, type Envelope } from "../../wsdl/soap/envelope.js";
import { BASE_FAULT, NotUnderstood, TypedFault, writeFault } from "../../wsdl/soap/faults.js";
import { attributeOf, childElements, formatQName, hasName, type XmlElement } from "../../wsdl/xml/element.js";
import type { Limits } from "../runtime/limits.js";
import type { Details } from "../runtime/log.js";
import type { Gate } from "./gate.js";
import type { Entrance, Handler, Service } from "./service.js";

const MESSAGE_ID: Term = { vocabulary: "addressing", name: "MessageID" };
/** The first that has it. */
const DIALECTS_BY_ACTION = new Map(
  DIALECTS.toReversed().flatMap((dialect) => Object.values(dialect.actions).map((action) => [action, dialect])),
);

/** Whole, or in pieces that are written as they are asked for. */
export type ReplyText = string | Generator<string>;

/** One SOAP request and its reply. It keeps what it has learnt so far, so that a fault at any stage fits the request. */
export class SoapExchange {
  operation?: Operation;
  /** For the audit log. */
  readonly details: Details = {};
  private dialect: Dialect;
  private messageId?: string;
  private readonly replyHeaders: XmlElement[] = [];

  /** Until the body is read, only HTTP's `SOAPAction` tells in which dialect the client could read a fault. */
  constructor(
    private readonly entrance: Entrance,
    soapAction = "",
  ) {
    this.dialect = DIALECTS_BY_ACTION.get(soapAction.replaceAll('"', "")) ?? DIALECTS[0];
  }

  async answer(
    service: Service,
    text: string,
    identity: Identity,
    { gate, limits, isAbandoned }: { gate: Gate; limits: Limits; isAbandoned: () => boolean },
  ): Promise<ReplyText> {
    const envelope = readEnvelope(text, limits);
    const { dialect, payload } = envelope;
    this.dialect = dialect;
    this.messageId = headerText(envelope, MESSAGE_ID);
    refuseMessageSecurity(envelope);
    const handler = handlerFor(service, envelope);
    const { operation } = handler;
    this.operation = operation;

    const keyHeader = service.contract.key;
    const key = keyHeader && headerText(envelope, keyHeader);
    const onBehalfOf = headerText(envelope, ON_BEHALF_OF);
    this.note({ operation: operation.name, key, onBehalfOf });
    checkUnderstood(envelope, [ON_BEHALF_OF, ...(keyHeader ? [keyHeader] : [])]);
    const caller = gate.admit(identity, onBehalfOf, handler);
    if (caller.limited && operation.effect === "changes") {
      throw new Refusal("forbidden", `a limited proxy may only read; ${operation.name} needs a full one`);
    }
    const reply = await handler.run(payload, {
      origin: this.entrance.origin,
      viaGateway: this.entrance.viaGateway,
      caller,
      dialect,
      limits,
      isAbandoned,
      key,
      audit: (details) => this.note(details),
      replyWith: (header) => this.replyHeaders.push(header),
    });
    const action = replyAction(operation, dialect);
    if ("pieces" in reply) return writeEnvelopeInPieces(this.envelope(action, reply.empty), reply.pieces);
    return writeEnvelope(this.envelope(action, reply));
  }

  fault(refusal: Refusal, now: Instant): string {
    const fault = this.faultFor(refusal);
    const { dialect, entrance } = this;
    // GT 4.0's GlobusRun prints "null" for any fault whose type it knows, so it is spared the type that says nothing.
    const isBare = entrance.viaGateway && dialect.name === "4.0" && fault === BASE_FAULT;
    const payload = writeFault(refusal, isBare ? undefined : fault, now, dialect);
    return writeEnvelope(this.envelope(dialect.faultAction(fault), payload));
  }

  note(details: Details): void {
    Object.assign(this.details, details);
  }

  private faultFor(refusal: Refusal): Term {
    if (refusal instanceof TypedFault) return refusal.fault;
    const unknownResource = this.operation?.faults?.find(({ name }) => name === RESOURCE_UNKNOWN.name);
    return refusal.kind === "unknown" && unknownResource ? unknownResource : BASE_FAULT;
  }

  private envelope(action: string, payload: XmlElement): Envelope {
    const { dialect, messageId } = this;
    const headers = addressingHeaders(dialect, { to: dialect.anonymousAddress, action, relatesTo: messageId });
    return { dialect, headers: [...headers, ...this.replyHeaders], payload };
  }
}

/** The body's element decides, since every client sends that, and not every client an action. */
function handlerFor({ contract, handlers }: Service, { payload, dialect }: Envelope): Handler {
  const sameName = handlers.find(
    ({ operation }) =>
      requestTerm(operation).name === payload.name && (operation.only ?? dialect.name) === dialect.name,
  );
  const expected = sameName && qualify(requestTerm(sameName.operation), dialect);
  if (expected && hasName(payload, expected)) return sameName;
  const hint = expected ? `; it has ${formatQName(expected)}` : "";
  throw new Refusal("unsupported", `${contract.name} has no operation ${formatQName(payload)}${hint}`);
}

/** A client that signs expects a signed reply, and one that opens a conversation expects to be let into it. */
function refuseMessageSecurity({ headers, payload }: Envelope): void {
  const isSigned = headers.some((header) => isCalled(header, { vocabulary: "security", name: "Security" }));
  if (!isSigned && !childElements(payload).some(({ name }) => name === "BinaryExchange")) return;
  const what = isSigned ? "GSI Secure Message" : "GSI Secure Conversation";
  throw new Refusal(
    "unsupported",
    `message-level security (${what}) is not supported; use transport security, by an https URL`,
  );
}

function checkUnderstood({ headers, dialect }: Envelope, known: readonly Term[]): void {
  for (const header of headers) {
    const isVital = ["1", "true"].includes(attributeOf(header, "mustUnderstand") ?? "");
    const isKnown = header.namespace === dialect.namespaces.addressing || known.some((it) => isCalled(header, it));
    if (isVital && !isKnown)
      throw new NotUnderstood("unsupported", `the header ${formatQName(header)} is not supported`);
  }
}
