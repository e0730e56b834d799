/** From 0 to a thousand million, in at most three decimals. Undefined for anything else. */
export function parseCredits(text: string): number | undefined {
  return /^\+?(?:\d{1,9}(?:\.\d{0,3}0*)?|\.\d{1,3}0*)$/.test(text.trim()) ? Number(text) : undefined;
}

/** A cost is rounded up, so that what is shown is enough to pay. */
export function formatCredits(amount: number): string {
  return `${Math.max(0, Math.ceil(amount * 1000 - 1e-6)) / 1000}`;
}
