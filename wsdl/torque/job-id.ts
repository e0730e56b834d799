export interface JobId {
  readonly number: number;
  /** A member's, or `all` for `12[]`. */
  readonly index?: number | "all";
  readonly site?: string;
}

/** `12`, `12.site1`, `12[3]`, `12[].site1`, or any of them with `@site1`, which wins. Undefined for anything else. */
export function parseJobId(text: string): JobId | undefined {
  const [, number, index, suffix, server] =
    /^(\d{1,15})(?:\[(\d{0,9})\])?(?:\.([\w.-]+))?(?:@([\w.-]+))?$/.exec(text.trim()) ?? [];
  if (number === undefined) return undefined;
  return {
    number: Number(number),
    index: index === "" ? "all" : index ? Number(index) : undefined,
    site: server ?? suffix,
  };
}

export function formatJobId({ number, index }: JobId, site: string): string {
  return `${number}${index === undefined ? "" : `[${index === "all" ? "" : index}]`}.${site}`;
}
