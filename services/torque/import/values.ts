import { NAME } from "../../../wsdl/text/names.js";
import { excerpt } from "../../../wsdl/text/phrases.js";

export function plainName(text: string): string {
  if (NAME.test(text)) return text;
  throw new Error(`${excerpt(text)} is not a name; use letters, digits, dots, hyphens and underscores`);
}
