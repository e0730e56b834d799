// How far apart the parts of a job start on two sites, by the clock readings of its own processes. Usage: [ROUNDS]
import console from "node:console";
import process from "node:process";
import { text } from "node:stream/consumers";
import { connect } from "../../dist/clients/library/index.js";
import { withGrid } from "./grid.mjs";
import { judge, MACHINE, median } from "./report.mjs";

const ROUNDS = Number(process.argv[2] ?? 20);
const MOST_SPREAD = 100;

await withGrid(2, async (_, { dispatcher, sites, certDir, users }) => {
  const [grid, ...locals] = await Promise.all(
    [dispatcher, ...Object.values(sites)].map((url) => connect({ url, certDir, ...users.user1 })),
  );
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const others = await Promise.all(
      locals.map((site) => site.submit({ executable: "/bin/sleep", arguments: ["0.5"], wallTime: 1000 })),
    );
    const job = await grid.submit({
      executable: "/bin/date",
      arguments: ["+%s%3N"],
      count: 4,
      wallTime: 60_000,
      coallocate: true,
    });
    const [{ plan }] = await Promise.all([job, ...others].map((it) => it.wait()));
    const starts = (await text(job.output())).trim().split("\n").map(Number);
    if (starts.length !== 4 || plan.parts.length !== 2) throw new Error("the job did not run on both sites");
    rounds.push({ spread: Math.max(...starts) - Math.min(...starts), lateness: Math.max(...starts) - plan.start });
  }

  const summary = (name) =>
    `median ${median(rounds.map((it) => it[name]))} ms, most ${Math.max(...rounds.map((it) => it[name]))} ms`;
  console.log(`${ROUNDS} jobs of 4 processes on 2 sites; ${MACHINE}`);
  console.log(`first to last process     ${summary("spread")}`);
  console.log(`promised start to last    ${summary("lateness")}`);
  judge("the widest spread, ms", Math.max(...rounds.map(({ spread }) => spread)), { atMost: MOST_SPREAD });
});
