import type { Codec } from "../codec/codec.js";
import { token } from "../codec/values.js";
import { qualify, type Term } from "../dialect.js";
import type { EndpointReference } from "../model/job-description.js";
import { childElements, element, invalidAt, textOf } from "../xml/element.js";

export const JOB_KEY: Term = { vocabulary: "gram", name: "ResourceID" };
export const RESERVATION_KEY: Term = { vocabulary: "reservation", name: "ReservationKey" };

const KEY_HOLDERS = ["ReferenceProperties", "ReferenceParameters"];

/** Reads a reference of either WS-Addressing version, and takes its first reference property for the key. */
export function endpointReference(keyTerm: Term): Codec<EndpointReference> {
  return {
    read(source) {
      const children = childElements(source);
      const addressElement = children.find(({ name }) => name === "Address");
      if (!addressElement) throw invalidAt(source, `<${source.name}> lacks <Address>`);
      const address = token.read(addressElement);
      const [key] = children.filter(({ name }) => KEY_HOLDERS.includes(name)).flatMap(childElements);
      return key ? { address, key: textOf(key).trim() } : { address };
    },
    write(name, { address, key }, dialect) {
      const namespace = dialect.namespaces.addressing;
      const children = [element({ namespace, name: "Address" }, [address])];
      if (key !== undefined) {
        children.push(element({ namespace, name: dialect.keyHolder }, [element(qualify(keyTerm, dialect), [key])]));
      }
      return element(name, children);
    },
  };
}
