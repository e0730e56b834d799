import { converted, type Codec } from "../codec/codec.js";
import { token } from "../codec/values.js";
import { qualify, type Dialect, type Term } from "../dialect.js";
import type { EndpointReference } from "../model/job-description.js";
import { childElements, element, invalidAt, textOf, type XmlElement } from "../xml/element.js";

export const JOB_KEY: Term = { vocabulary: "gram", name: "ResourceID" };
export const RESERVATION_KEY: Term = { vocabulary: "reservation", name: "ReservationKey" };
export const DELEGATION_KEY: Term = { vocabulary: "delegation", name: "DelegationKey" };

const KEY_HOLDERS = ["ReferenceProperties", "ReferenceParameters"];

/** Someone else's reference. Its parameters go back to it as headers, whatever they are. */
export interface ForeignReference {
  readonly address: string;
  readonly parameters: readonly XmlElement[];
}

/** It reads either version of WS-Addressing. */
export const foreignReference: Codec<ForeignReference> = {
  read(source) {
    const children = childElements(source);
    const address = children.find(({ name }) => name === "Address");
    if (!address) throw invalidAt(source, `<${source.name}> lacks <Address>`);
    const parameters = children.filter(({ name }) => KEY_HOLDERS.includes(name)).flatMap(childElements);
    return { address: token.read(address), parameters };
  },
  write(name, { address, parameters }, { namespaces: { addressing: namespace }, keyHolder }) {
    const holder = parameters.length > 0 ? [element({ namespace, name: keyHolder }, parameters)] : [];
    return element(name, [element({ namespace, name: "Address" }, [address]), ...holder]);
  },
};

/** Takes the first parameter for the key. */
export function endpointReference(keyTerm: Term): Codec<EndpointReference> {
  return converted<ForeignReference, EndpointReference>(foreignReference, {
    read: ({ address, parameters: [key] }) => (key ? { address, key: textOf(key).trim() } : { address }),
    write: ({ address, key }, dialect) => ({
      address,
      parameters: key === undefined ? [] : [element(qualify(keyTerm, dialect), [key])],
    }),
  });
}

/** A reference's parameter as the header of a message to it. */
export function asHeader(parameter: XmlElement, dialect: Dialect): XmlElement {
  if (dialect.name === "4.0") return parameter;
  const mark = { namespace: dialect.namespaces.addressing, name: "IsReferenceParameter", value: "true" };
  return { ...parameter, attributes: [...parameter.attributes.filter(({ name }) => name !== mark.name), mark] };
}
