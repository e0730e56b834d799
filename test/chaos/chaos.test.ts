import { join } from "node:path";
import { expect, test } from "vitest";
import { runProgram } from "../support/command.js";
import { runSeed } from "./run.js";

const chaos = (...args: string[]) => runProgram(process.execPath, [join(import.meta.dirname, "main.mjs"), ...args]);

test("200 seeds break no promise, and meet every kind of work and of fault", { timeout: 300_000 }, async () => {
  const { code, stdout, stderr } = await chaos("--seeds", "200", "--processes", "1");
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  const counts = Object.fromEntries(stdout.split("\n").map((line) => line.split(": ")));
  const faults = [
    "crashes",
    "failed writes",
    ...["cut off", "delayed", "dropped", "repeated"].map((it) => `messages ${it}`),
  ];
  for (const what of ["seeds", "jobs Done", "parts of split jobs", "reservations", ...faults])
    expect(Number(counts[what]), what).toBeGreaterThan(100);
});

test("a seed gives the same run each time, also in another process, and another seed gives another", async () => {
  // Which seeds have a crash changes with the code under test.
  let [seed, first] = [7, await runSeed(7)];
  while (!first.counts.crashes) first = await runSeed(++seed);
  const [other, again] = [await runSeed(seed + 1), await runSeed(seed)];
  expect(again).toEqual(first);
  expect(other.digest).not.toBe(first.digest);
  expect((await chaos("--seed", `${seed}`)).stdout.split("\n").at(-2)).toBe(`digest: ${first.digest}`);
});
