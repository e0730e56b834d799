import { belongsTo, namespaceOf, type Dialect, type DialectName, type Vocabulary } from "../dialect.js";
import { definedOnly } from "../model/defined-only.js";
import { didYouMean } from "../text/phrases.js";
import { attributeOf, childElements, element, formatQName, invalidAt, textOf } from "../xml/element.js";
import type { QName, XmlElement } from "../xml/element.js";
import type { Codec } from "./codec.js";

export const XSI = "http://www.w3.org/2001/XMLSchema-instance";

/** The children of one name within a record. */
export interface Field<T> {
  readonly name: string;
  /** Without one, the children are in their parent's namespace. */
  readonly vocabulary?: Vocabulary;
  /** It is written in this dialect alone. */
  readonly only?: DialectName;
  read(found: readonly XmlElement[], parent: XmlElement): T;
  write(name: QName, value: T, dialect: Dialect): XmlElement[];
}

/** In the order of the schema. */
export type Fields<T> = { readonly [Key in keyof Required<T>]: Field<T[Key]> };

/** `name`, or `vocabulary:name`. */
type FieldName = `${Vocabulary}:${string}` | (string & {});

function named(fieldName: FieldName): { name: string; vocabulary?: Vocabulary } {
  const [first = "", second] = fieldName.split(":");
  return second === undefined ? { name: first } : { name: second, vocabulary: first as Vocabulary };
}

function atMostOne([first, second]: readonly XmlElement[]): XmlElement | undefined {
  if (second) throw invalidAt(second, `<${second.name}> is given twice`);
  return first;
}

export function required<T>(fieldName: FieldName, codec: Codec<T>): Field<T> {
  return {
    ...named(fieldName),
    read(found, parent) {
      const only = atMostOne(found);
      if (!only) throw invalidAt(parent, `<${parent.name}> lacks <${this.name}>`);
      return codec.read(only);
    },
    write: (name, value, dialect) => [codec.write(name, value, dialect)],
  };
}

export function optional<T>(fieldName: FieldName, codec: Codec<T>): Field<T | undefined> {
  const isAbsent = (source: XmlElement): boolean =>
    ["true", "1"].includes(attributeOf(source, "nil") ?? "") ||
    (codec.blankIsAbsent === true && childElements(source).length === 0 && textOf(source).trim() === "");
  return {
    ...named(fieldName),
    read(found) {
      const only = atMostOne(found);
      return only && !isAbsent(only) ? codec.read(only) : undefined;
    },
    write: (name, value, dialect) => (value === undefined ? [] : [codec.write(name, value, dialect)]),
  };
}

/** Optional, but written as `xsi:nil` rather than left out. */
export function nillable<T>(fieldName: FieldName, codec: Codec<T>): Field<T | undefined> {
  const nil = { attributes: [{ namespace: XSI, name: "nil", value: "true" }], prefixes: { xsi: XSI } };
  return {
    ...optional(fieldName, codec),
    write: (name, value, dialect) => [
      value === undefined ? { ...element(name), ...nil } : codec.write(name, value, dialect),
    ],
  };
}

export function repeated<T>(fieldName: FieldName, codec: Codec<T>): Field<readonly T[]> {
  return {
    ...named(fieldName),
    read: (found) => found.map((source) => codec.read(source)),
    write: (name, values, dialect) => values.map((value) => codec.write(name, value, dialect)),
  };
}

/** A repeated field that is undefined when there is nothing of it. */
export function unlessEmpty<T>(field: Field<T>): Field<T | undefined> {
  return {
    ...field,
    read: (found, parent) => (found.length === 0 ? undefined : field.read(found, parent)),
    write: (name, value, dialect) => (value === undefined ? [] : field.write(name, value, dialect)),
  };
}

export function onlyIn<T>(only: DialectName, field: Field<T>): Field<T> {
  return {
    ...field,
    only,
    write: (name, value, dialect) => (dialect.name === only ? field.write(name, value, dialect) : []),
  };
}

/** `<Pool name="matlab">2</Pool>`, any number of times. */
export function dictionary<T>(fieldName: FieldName, codec: Codec<T>): Field<Readonly<Record<string, T>>> {
  return {
    ...named(fieldName),
    read(found) {
      const entries = new Map<string, T>();
      for (const source of found) {
        const key = attributeOf(source, "name")?.trim();
        if (!key) throw invalidAt(source, `<${source.name}> lacks its name attribute`);
        if (entries.has(key)) throw invalidAt(source, `<${source.name} name="${key}"> is given twice`);
        entries.set(key, codec.read(source));
      }
      return Object.fromEntries(entries);
    },
    write: (name, values, dialect) =>
      Object.entries(values).map(([key, value]) => ({
        ...codec.write(name, value, dialect),
        attributes: [{ namespace: "", name: "name", value: key }],
      })),
  };
}

export function fieldsOf<T>(fields: Fields<T>): [key: keyof T, field: Field<T[keyof T]>][] {
  return Object.entries(fields) as [keyof T, Field<T[keyof T]>][];
}

export function nameOfField(field: Field<unknown>, parentNamespace: string, dialect: Dialect): QName {
  return { namespace: field.vocabulary ? namespaceOf(field.vocabulary, dialect) : parentNamespace, name: field.name };
}

/**
 * Children by name, read in any order and written in the schema's. A stray child is refused, since it is most often a
 * misspelt one; an `open` record passes over it, so that replies may grow.
 */
export function record<T extends object>(fields: Fields<T>, { open = false } = {}): Codec<T> {
  const entries = fieldsOf(fields);
  const byName = new Map(entries.map(([, field]) => [field.name, field]));
  const fieldFor = (child: XmlElement, parent: XmlElement): Field<unknown> | undefined => {
    const field = byName.get(child.name);
    if (child.namespace === "" || child.namespace === parent.namespace) return field;
    return field?.vocabulary && belongsTo(field.vocabulary, child.namespace) ? field : undefined;
  };
  return {
    read(parent) {
      const found = new Map<Field<unknown>, XmlElement[]>(entries.map(([, field]) => [field, []]));
      for (const child of childElements(parent)) {
        const field = fieldFor(child, parent);
        if (field) found.get(field)?.push(child);
        else if (!open) throw invalidAt(child, strayChild(child, parent, [...byName.keys()]));
      }
      if (!open && textOf(parent).trim() !== "") throw invalidAt(parent, `<${parent.name}> holds stray text`);
      const values = entries.map(([key, field]) => [key, field.read(found.get(field) ?? [], parent)]);
      return definedOnly(Object.fromEntries(values) as T);
    },
    write: (name, value, dialect) =>
      element(
        name,
        entries.flatMap(([key, field]) =>
          field.write(nameOfField(field, name.namespace, dialect), value[key], dialect),
        ),
      ),
  };
}

function strayChild(child: XmlElement, parent: XmlElement, known: readonly string[]): string {
  if (known.includes(child.name)) return `${formatQName(child)} is in the wrong namespace for <${parent.name}>`;
  return `<${parent.name}> has no element <${child.name}>${didYouMean(child.name, known)}`;
}

/** A record of one field, as that field's value. */
export function wrapping<T>(field: Field<T>, options: { open?: boolean } = {}): Codec<T> {
  const codec = record<{ value: T }>({ value: field }, options);
  return {
    read: (source) => codec.read(source).value,
    write: (name, value, dialect) => codec.write(name, { value }, dialect),
  };
}

export const nothing: Codec<undefined> = { read: () => undefined, write: (name) => element(name) };
