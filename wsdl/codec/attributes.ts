import { attributeOf, element, invalidAt, textOf } from "../xml/element.js";
import type { Codec } from "./codec.js";

export interface Attribute<T> {
  readonly codec: Codec<NonNullable<T>>;
  readonly isRequired: undefined extends T ? false : true;
}

export type Attributes<T> = { readonly [Key in keyof Required<T>]: Attribute<T[Key]> };

export function always<T>(codec: Codec<T>): { codec: Codec<T>; isRequired: true } {
  return { codec, isRequired: true };
}

export function maybe<T>(codec: Codec<T>): { codec: Codec<T>; isRequired: false } {
  return { codec, isRequired: false };
}

/** One empty element with an attribute for each field, for what comes in thousands. Other attributes are passed over. */
export function attributes<T extends object>(fields: Attributes<T>): Codec<T> {
  const entries = Object.entries<{ codec: Codec<unknown>; isRequired: boolean }>(fields);
  return {
    read(source) {
      const values: Record<string, unknown> = {};
      for (const [key, { codec, isRequired }] of entries) {
        const written = attributeOf(source, key);
        if (written !== undefined)
          values[key] = codec.read({ ...source, name: `${source.name} ${key}`, children: [written] });
        else if (isRequired) throw invalidAt(source, `<${source.name}> lacks its ${key} attribute`);
      }
      return values as T;
    },
    write(name, value, dialect) {
      const written: Record<string, string> = {};
      for (const [key, { codec }] of entries) {
        const field = value[key as keyof T];
        if (field !== undefined) written[key] = textOf(codec.write(name, field, dialect));
      }
      return element(name, [], written);
    },
  };
}
