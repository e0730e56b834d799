/** HTML or SVG that needs no escaping. */
export class Markup {
  constructor(readonly text: string) {}
}

type Value = Markup | string | number | readonly Value[];

/** A template in which every value that is not `Markup` stays text. */
export function markup(parts: TemplateStringsArray, ...values: Value[]): Markup {
  return new Markup(String.raw({ raw: parts }, ...values.map(written)));
}

function written(value: Value): string {
  if (value instanceof Markup) return value.text;
  if (typeof value === "number") return String(Math.round(value * 10) / 10);
  if (typeof value === "string") return value.replace(/[<>&"']/g, (special) => `&#${special.charCodeAt(0)};`);
  return value.map(written).join("");
}
