import { createHash } from "node:crypto";

/** Numbers from 0 up to 1: the same ones for the same seed. */
export function seededNumbers(seed: number | string): () => number {
  let calls = 0;
  return () => createHash("sha256").update(`${seed} ${calls++}`).digest().readUInt32BE() / 2 ** 32;
}

/** Says yes to about `fraction` of its calls: the same ones for the same seed, and more of them for a larger fraction. */
export function seededShare(fraction: number, seed: number | string): () => boolean {
  const next = seededNumbers(seed);
  return () => fraction > 0 && next() < fraction;
}
