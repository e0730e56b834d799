import { Refusal } from "../../../wsdl/model/errors.js";

const FORM = "write it like postgres://user:password@host:5432/database";

/** A database's address. It prints without its password, and no error repeats what was written. */
export class DatabaseUrl {
  readonly #url: URL;

  constructor(text: string) {
    const url = /^postgres(?:ql)?:\/\//i.test(text.trim()) && URL.canParse(text) ? new URL(text) : undefined;
    // An unescaped / ? or # in a password makes its rest look like a part that would be printed.
    if (!url || url.hash !== "" || `${url.pathname}${url.search}`.includes("@") || !isWellEscaped(url.href))
      throw new Refusal("invalid", `${FORM}, with any of @ / ? # % in the password percent-encoded`);
    if (url.pathname.length < 2) throw new Refusal("invalid", `it names no database; ${FORM}`);
    this.#url = url;
  }

  /** Whether it was meant for one, rightly written or not, and so must not be printed as a path. */
  static resembles(text: string): boolean {
    return /:\/\/|^postgres(?:ql)?:|password\s*=|:.*@/i.test(text);
  }

  withPassword(): string {
    return this.#url.href;
  }

  toString(): string {
    const { username, host, pathname } = this.#url;
    return `postgres://${username && `${username}@`}${host}${pathname}`;
  }
}

function isWellEscaped(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}
