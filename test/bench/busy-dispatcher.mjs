// Property reads at a dispatcher that is planning 5,000 jobs over ten real sites, beside reads while it has nothing to plan.
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { get } from "node:https";
import { join } from "node:path";
import { performance } from "node:perf_hooks";
import process from "node:process";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { parse, stringify } from "yaml";
import { connect } from "../../dist/clients/library/index.js";
import { HOUR, MINUTE } from "../../dist/wsdl/model/time.js";
import { inParallel, MAIN, serve, WHILE_WE_RUN, withGrid } from "./grid.mjs";
import { minutes, PER_NODE, PROCESSORS, random, randomJob, SITES } from "./large-grid.mjs";
import { openPoller } from "./poller.mjs";
import { judge, median, millisecondsOf, note, percentile, rounded } from "./report.mjs";

const NODES = 1000;
const [ROUNDS, READS, GAP] = [5, 1000, 10];
const MULTI_JOB = "+" + "(&(executable=/bin/true)(count=400)(maxWallTime=60))".repeat(3);

/**
 * Each node runs a job, is reserved for a while after it, and then has three more forecast, which are for sale. Behind the
 * reservation no allocation has to be committed yet, so the sites stay quiet, and leave the machine to the dispatcher.
 */
async function fillSite(site) {
  const nodeCount = NODES / SITES;
  const submit = (count, wallTime, hostCount = 1) =>
    site.submit({ ...WHILE_WE_RUN, count, wallTime, hostCount, jobType: "single" });
  await site.reserve({ start: Date.now() + HOUR + 2 * MINUTE, duration: 10 * MINUTE, nodeCount });
  await submit(nodeCount * PROCESSORS, HOUR, nodeCount);
  await inParallel(3 * nodeCount, 4, () => submit(PROCESSORS - Math.floor(random() * 4), minutes(10, 240)));
}

/** Each submission would have a cycle and ten forecasts made, so a job is copied while the dispatcher is stopped. */
function fillQueue(folder, key) {
  const pathOf = (name) => join(folder, `dispatcher/state/jobs/${name}.json`);
  const original = JSON.parse(readFileSync(pathOf(key), "utf8"));
  for (let number = 2; number < 2 + NODES * PER_NODE; number++) {
    const description = { executable: "/bin/true", ...randomJob() };
    const copy = { ...original, description, key: randomUUID(), number, id: `${number}.dispatcher` };
    writeFileSync(pathOf(copy.key), JSON.stringify(copy));
  }
}

async function untilAllPlanned(grid) {
  for (let planned = 0; planned < NODES * PER_NODE; await sleep(15_000)) {
    const plans = (await grid.jobs()).map(({ plan }) => plan);
    if (plans.some(({ committed }) => committed)) throw new Error("a job was committed");
    planned = plans.filter(({ start }) => start !== undefined).length;
  }
}

/** Jobs can pay for some slots. No forecast is renewed during the reads, which are to meet the cycles alone. */
function prepare(folder) {
  for (let site = 1; site <= SITES; site++) {
    const path = join(folder, `site${site}/config.yaml`);
    const own = { prices: { coefficient: 0.2 }, forecast: { timeToLive: "1h" } };
    writeFileSync(path, stringify({ ...parse(readFileSync(path, "utf8")), ...own }));
  }
}

async function cyclesSoFar({ dispatcher, caCert }) {
  const reply = await new Promise((resolve, reject) =>
    get(`${dispatcher}/metrics`, { ca: readFileSync(caCert) }, resolve).on("error", reject),
  );
  const metrics = await text(reply);
  const valueOf = (name) => Number(new RegExp(`^gridslot_cycle_seconds_${name} (.*)`, "m").exec(metrics)[1]);
  return { seconds: valueOf("sum"), count: valueOf("count") };
}

/** On a timetable: a read that is held up by the one before counts from when it was due. */
async function latencies({ read }) {
  const [first, times] = [performance.now(), []];
  for (let index = 0; index < READS; index++) {
    const due = first + index * GAP;
    const isLate = performance.now() >= due;
    if (!isLate) await sleep(due - performance.now());
    const began = isLate ? due : performance.now();
    await read();
    times.push(performance.now() - began);
  }
  return times;
}

/** The slowest reads are put down to the cycles, and counted among only as many reads as those overlapped. */
async function whileCycling(poller, summary, job) {
  const [before, began] = [await cyclesSoFar(summary), performance.now()];
  const reading = latencies(poller);
  while (!(await Promise.race([reading, sleep(500)]))) await job.setTerminationTime(Date.now() + HOUR);
  const [after, seconds] = [await cyclesSoFar(summary), (performance.now() - began) / 1000];
  const busy = after.seconds - before.seconds;
  if (after.count === before.count) throw new Error("no cycle has ended during the reads");
  return {
    tail: percentile(await reading, 1 - 0.01 * Math.min(1, busy / seconds)),
    cycle: busy / (after.count - before.count),
  };
}

/** The command has a process of its own, so that reading its reply does not hold up the reads. */
async function longestReadDuring({ read }, { dispatcher, certDir, users: { user1 } }, args) {
  const env = {
    GRIDSLOT_URL: dispatcher,
    X509_CERT_DIR: certDir,
    X509_USER_CERT: user1.cert,
    X509_USER_KEY: user1.key,
  };
  const command = promisify(execFile)(process.execPath, [MAIN, ...args], { env, maxBuffer: Infinity });
  let longest = 0;
  while (!(await Promise.race([command, sleep(GAP)]))) longest = Math.max(longest, await millisecondsOf(read));
  return longest;
}

async function measure(folder, summary, services) {
  const { dispatcher, sites, certDir, users } = summary;
  const [grid, ...locals] = await Promise.all(
    [dispatcher, ...Object.values(sites)].map((url) => connect({ url, certDir, ...users.user1 })),
  );
  await inParallel(SITES, 2, (index) => fillSite(locals[index]));
  services.dispatcher = await serve(folder, "dispatcher");
  const held = await grid.submit({ executable: "/bin/true", holdState: "Pending" });
  const inRounds = async (measureOne) => {
    const poller = await openPoller(dispatcher, held.key, summary);
    return inParallel(ROUNDS, 1, () => measureOne(poller)).finally(poller.close);
  };
  await sleep(15_000);
  const idle = median(await inRounds(async (poller) => percentile(await latencies(poller), 0.99)));

  await services.dispatcher.stop();
  fillQueue(folder, held.key);
  services.dispatcher = await serve(folder, "dispatcher");
  const wait = await millisecondsOf(() => untilAllPlanned(grid));
  const rounds = await inRounds((poller) => whileCycling(poller, summary, held));
  const [busy, cycle] = ["tail", "cycle"].map((name) => median(rounds.map((round) => round[name])));
  judge(`the 99th percentile, ${rounded(busy)} ms over ${rounded(idle)} ms when idle`, busy / idle, { atMost: 5 });
  note(
    `a cycle takes ${rounded(cycle)} s; after the restart, all jobs had their starts within ${Math.ceil(wait / 1000)} s`,
  );

  const multiJob = join(folder, "multi.rsl");
  writeFileSync(multiJob, MULTI_JOB);
  for (const args of [["list"], ["estimate", "-f", multiJob]]) {
    const longest = median(await inRounds((poller) => longestReadDuring(poller, summary, args)));
    note(`the longest read during gridslot ${args[0]} takes ${rounded(longest)} ms`);
  }
}

await withGrid(SITES, measure, { nodes: NODES / SITES, cpus: PROCESSORS, dispatcher: false, prepare });
