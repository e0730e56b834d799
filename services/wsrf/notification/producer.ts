import type { Dialect, Term } from "../../../wsdl/dialect.js";
import type { Resource, ResourceManager } from "../../../wsdl/model/managers.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { XmlElement } from "../../../wsdl/xml/element.js";

/** One message to a subscriber. */
export interface News {
  /** Equal stages are told once. */
  readonly stage: string;
  readonly isLast: boolean;
  /** The element that carries it, under the name given. */
  message(name: Pick<XmlElement, "namespace" | "name">, dialect: Dialect): XmlElement;
}

/** A kind of resource whose changes can be subscribed to. */
export interface Producer<Status extends Resource = Resource> {
  /** It is stored with each subscription. */
  readonly kind: string;
  readonly keyTerm: Term;
  readonly manager: Pick<ResourceManager<Status>, "find" | "watch">;
  /** All give the same messages. The first is for a subscriber who names none. */
  topics(dialect: Dialect): readonly [Term, ...Term[]];
  /** What leads from the stage that was told last up to the present one. A resource that is gone has no status. */
  newsSince(stage: string | undefined, status: Status | undefined): readonly News[];
  /** When its stage changes although nothing is written. */
  nextChange?(status: Status): Instant | undefined;
  current(status: Status, topic: Term, dialect: Dialect): XmlElement[];
}
