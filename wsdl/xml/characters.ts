// XML 1.0 has no way to write these, not even as character references.
const FORBIDDEN = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;
const ALL_FORBIDDEN = new RegExp(FORBIDDEN, "gu");

/** The first character that XML cannot carry, as `U+001B`. */
export function forbiddenCharacterIn(text: string): string | undefined {
  const code = FORBIDDEN.exec(text)?.[0].codePointAt(0);
  return code === undefined ? undefined : `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
}

/** For messages, which must get through whatever they quote. */
export function withoutForbiddenCharacters(text: string): string {
  return text.replace(ALL_FORBIDDEN, "\uFFFD");
}
