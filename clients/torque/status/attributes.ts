import type { ResourceList } from "../../../wsdl/torque/attributes.js";

export type Value = string | number | boolean | Date;

/** In the order shown. A name like `Resource_List.mem` is in a group. What is undefined is left out. */
export type Attributes = Readonly<Record<string, Value | undefined>>;

/** Sorted by name. Users choose the names, and each must do as a key of `name = value` and as an XML tag. */
export function resourceGroup(group: string, resources: ResourceList): Attributes {
  const safe = (name: string): string => name.replace(/[^\w.-]/g, "_").replace(/^(?![a-z_])/i, "_");
  const names = Object.keys(resources).sort();
  return Object.fromEntries(names.map((name) => [`${group}.${safe(name)}`, resources[name]]));
}

/** Names and texts. Each output writes times in its own way. */
export function entriesOf(attributes: Attributes, formatDate: (date: Date) => string): [string, string][] {
  const textOf = (value: Value): string => {
    if (typeof value === "boolean") return value ? "True" : "False";
    return value instanceof Date ? formatDate(value) : `${value}`;
  };
  return Object.entries(attributes).flatMap(([name, value]) => (value === undefined ? [] : [[name, textOf(value)]]));
}

/** Undefined for an empty list, so that its attribute is left out. */
export function joined(items: readonly string[] | undefined, separator = ","): string | undefined {
  return items?.length ? items.join(separator) : undefined;
}
