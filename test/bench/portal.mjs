// How smoothly the timeline of a busy site of 1,000 nodes pans and zooms, and what a view of it costs.
/* global document, performance, window, WheelEvent */
import { execFileSync } from "node:child_process";
import console from "node:console";
import process from "node:process";
import { connect } from "../../dist/clients/library/index.js";
import { launchBrowser } from "../support/browser.mjs";
import { MAIN, withGrid } from "./grid.mjs";
import { MACHINE, median } from "./report.mjs";

const [NODES, CPUS, JOBS, RESERVATIONS, FRAMES] = [1000, 8, 650, 200, 300];
const MINUTE = 60_000;

let seed = 1;
const upTo = (most) => 1 + ((seed = (seed * 48271) % 2147483647) % most);

/** In the page: one turn of the wheel for each frame, which in turn pans, zooms time and zooms nodes. */
async function animate(frames) {
  const [canvas, nextFrame] = [document.querySelector("canvas"), window.requestAnimationFrame.bind(window)];
  const [paints, gaps] = [[], []];
  window.requestAnimationFrame = (paint) =>
    nextFrame(() => {
      const began = performance.now();
      paint();
      paints.push(performance.now() - began);
    });
  let last = await new Promise(nextFrame);
  for (let frame = 0; frame < frames; frame++) {
    const delta = frame % 100 < 50 ? -12 : 12;
    const turn = [{ deltaX: delta / 4 }, { deltaY: delta }, { deltaY: delta, shiftKey: true }][Math.floor(frame / 100)];
    canvas.dispatchEvent(new WheelEvent("wheel", { clientX: 400, clientY: 300, ...turn }));
    const now = await new Promise(nextFrame);
    gaps.push(now - last);
    last = now;
  }
  const { duration, encodedBodySize } = performance
    .getEntriesByType("resource")
    .find(({ name }) => name.endsWith("/view"));
  return { paints, gaps, duration, encodedBodySize };
}

async function measure(_, { sites: { site1: url }, certDir, users: { admin } }) {
  const site = await connect({ url, certDir, ...admin });
  const jobs = [];
  const browser = await launchBrowser();
  try {
    for (let count = 0; count < RESERVATIONS; count++)
      await site.reserve({
        start: Date.now() + (60 + count) * MINUTE,
        duration: upTo(60) * MINUTE,
        nodeCount: upTo(8),
      });
    const sleep = { executable: "/bin/sleep", arguments: ["600"], jobType: "single" };
    for (let count = 0; count < JOBS; count++)
      jobs.push(await site.submit({ ...sleep, count: upTo(100), wallTime: (10 + upTo(110)) * MINUTE }));

    const env = { X509_CERT_DIR: certDir, X509_USER_CERT: admin.cert, X509_USER_KEY: admin.key };
    const run = (name) =>
      JSON.parse(execFileSync(process.execPath, [MAIN, name, "--json", "-F", url], { env, maxBuffer: 1e9 }));
    const page = await browser.newPage({ ignoreHTTPSErrors: true, viewport: { width: 1440, height: 900 } });
    await page.goto(run("portal").url);
    await page.waitForSelector("canvas");
    const { paints, gaps, duration, encodedBodySize } = await page.evaluate(animate, FRAMES);
    if (process.argv[2]) await page.screenshot({ path: process.argv[2] });

    const { blocks, queue } = run("plan");
    const spread = (times) =>
      `median ${median(times).toFixed(1)} ms, 95% ${times.toSorted((a, b) => a - b)[Math.floor(0.95 * times.length)].toFixed(1)} ms`;
    console.log(`${MACHINE}, Chromium ${browser.version()}`);
    console.log(
      `${NODES} nodes, ${queue.running} running, ${queue.waiting} waiting, ${blocks.flatMap(({ lanes }) => lanes).length} boxes`,
    );
    console.log(`between frames: ${spread(gaps)}; painting: ${spread(paints)}`);
    console.log(`the first view: ${duration.toFixed(0)} ms, ${(encodedBodySize / 1024).toFixed(0)} KB`);
  } finally {
    await browser.close();
    await Promise.all(jobs.toReversed().map((job) => job.cancel()));
    for (const job of jobs) await job.wait();
    site.close();
  }
}

await withGrid(1, measure, { dispatcher: false, nodes: NODES, cpus: CPUS });
