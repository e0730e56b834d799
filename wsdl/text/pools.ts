type Amounts = Readonly<Record<string, number>>;

/** `matlab=2 link=100`; a bare name means one. Undefined for anything else. */
export function parsePools(text: string): Amounts | undefined {
  const amounts = new Map<string, number>();
  for (const term of text.split(/[\s,]+/).filter(Boolean)) {
    const [, name, amount = "1"] = /^([^=]+)(?:=([1-9]\d{0,8}))?$/.exec(term) ?? [];
    if (name === undefined || amounts.has(name)) return undefined;
    amounts.set(name, Number(amount));
  }
  return Object.fromEntries(amounts);
}

export function formatPools(amounts: Amounts): string {
  return Object.entries(amounts)
    .map(([name, amount]) => `${name}=${amount}`)
    .join(" ");
}
