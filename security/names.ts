// Subjects as text, in Globus's slash form: /O=Grid/OU=Lab/CN=user1.

/** What follows a `/` or `+` that starts a new part of a name. */
export const LABEL_AHEAD = String.raw`[\w.-]+=`;

const NEEDLESS_ESCAPE = new RegExp(String.raw`\\([/+])(?!${LABEL_AHEAD})`, "g");
const AMBIGUOUS_SEPARATOR = new RegExp(`[/+](?=${LABEL_AHEAD})`, "g");

/** Whether two subjects name the same party, by Globus's rules. */
export function sameSubject(a: string, b: string): boolean {
  return a === b || canonicalSubject(a) === canonicalSubject(b);
}

/**
 * A key that is equal for equal subjects. ASCII case is ignored; `E=` and `Email=` are `emailAddress=`; `UID=` is
 * `USERID=`; a character equals the `\xHH` escapes of its UTF-8; and OpenSSL 3's `host\/name` is `host/name`.
 */
export function canonicalSubject(subject: string): string {
  return asciiSubject(subject)
    .toLowerCase()
    .replace(NEEDLESS_ESCAPE, "$1")
    .replace(/\/(?:e|email)=/g, "/emailaddress=")
    .replace(/\/uid=/g, "/userid=");
}

/** The subject as Globus prints it: whatever is not printable ASCII becomes `\xHH`. */
export function asciiSubject(subject: string): string {
  return subject.replace(/[^ -~]+/g, (text) => hexEscapes(Buffer.from(text)));
}

/**
 * One value of a name, written so that no two names share a slash form: the CN `a/CN=b` must not pass as two CNs.
 * The slash of `host/name` cannot mislead, and stays bare as in every grid-mapfile.
 */
export function escapeValue(value: string): string {
  return value.replace(/[\\\p{Cc}]/gu, (text) => hexEscapes(Buffer.from(text))).replace(AMBIGUOUS_SEPARATOR, "\\$&");
}

/** The subject that `bytes`, one to a character, stand for between the quotes of a grid-mapfile or signing policy. */
export function unquoteSubject(bytes: string): string {
  return escapeBytes(
    bytes.replace(/\\(?:x([\dA-Fa-f]{2})|(.?))/gs, (_, hex: string | undefined, literal: string) =>
      hex === undefined ? literal : String.fromCharCode(parseInt(hex, 16)),
    ),
  );
}

/** Like `asciiSubject`, for text that has one byte to a character. */
export function escapeBytes(bytes: string): string {
  return bytes.replace(/[^ -~]+/g, (text) => hexEscapes(Buffer.from(text, "latin1")));
}

export function asciiLowerCase(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

function hexEscapes(bytes: Buffer): string {
  return bytes.toString("hex").toUpperCase().replace(/../g, "\\x$&");
}
