import { createHash } from "node:crypto";

/** Says yes to about `fraction` of its calls: the same ones for the same seed, and more of them for a larger fraction. */
export function seededShare(fraction: number, seed: number): () => boolean {
  let calls = 0;
  return () =>
    fraction > 0 && createHash("sha256").update(`${seed} ${calls++}`).digest().readUInt32BE() / 2 ** 32 < fraction;
}
