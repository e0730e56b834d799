import console from "node:console";
import { cpus } from "node:os";
import { performance } from "node:perf_hooks";
import process from "node:process";

export const MACHINE = `Node.js ${process.version}, ${cpus().length} cores of ${cpus()[0]?.model}`;

export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];
export const median = (values) => percentile(values, 0.5);
export const rounded = (value) => Number(value.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 6 });

export async function millisecondsOf(task) {
  const began = performance.now();
  await task();
  return performance.now() - began;
}

/** The median of each measure. They take turns, so that a change in the machine's load falls on all alike. */
export async function sideBySide(rounds, measures) {
  const results = Object.entries(measures).map(([name, measure]) => ({ name, measure, values: [] }));
  for (let round = 0; round < rounds; round++)
    for (const { measure, values } of results) values.push(await measure(round));
  return Object.fromEntries(results.map(({ name, values }) => [name, median(values)]));
}

/** Prints a figure beside its target. One that misses it fails the run, but does not stop it. */
export function judge(text, figure, { atMost = Infinity, atLeast = -Infinity }) {
  const holds = figure <= atMost && figure >= atLeast;
  const target = atMost < Infinity ? `at most ${atMost}` : `at least ${atLeast}`;
  console.log(`${holds ? "holds " : "MISSED"}  ${text}: ${rounded(figure)} (${target})`);
  if (!holds) process.exitCode = 1;
}

export function note(text) {
  console.log(`        ${text}`);
}
