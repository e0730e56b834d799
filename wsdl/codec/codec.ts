import type { Dialect } from "../dialect.js";
import type { QName, XmlElement } from "../xml/element.js";

/** How one kind of value looks inside an element. Service and client share it, so they cannot drift apart. */
export interface Codec<T> {
  /** Throws an `invalid` Refusal that points at the element. */
  read(source: XmlElement): T;
  write(name: QName, value: T, dialect: Dialect): XmlElement;
  /** Whether an optional element with nothing in it counts as left out. */
  readonly blankIsAbsent?: boolean;
}

/** The same XML as another type. `read` may refuse. */
export function converted<Wire, T>(
  codec: Codec<Wire>,
  conversion: { read(wire: Wire, source: XmlElement): T; write(value: T, dialect: Dialect): Wire },
): Codec<T> {
  return {
    read: (source) => conversion.read(codec.read(source), source),
    write: (name, value, dialect) => codec.write(name, conversion.write(value, dialect), dialect),
    blankIsAbsent: codec.blankIsAbsent,
  };
}
