const VARIABLE = /\$(?:(\w+)|\{(\w+|\$)\})/g;

/** Replaces `$NAME` and `${NAME}`. One without a value stays as it was typed. */
export function expandedPath(path: string, valueOf: (name: string) => string | undefined): string {
  return path.replace(VARIABLE, (whole, bare?: string, braced?: string) =>
    braced === "$" ? "$" : (valueOf(bare ?? braced ?? "") ?? whole),
  );
}

/** What expands to `path` itself, for a folder with a `$` in its own name. */
export function literalPath(path: string): string {
  return path.replaceAll("$", () => "${$}");
}
