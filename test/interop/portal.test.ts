import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Browser, BrowserContext, Locator, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { HOUR } from "../../wsdl/model/time.js";
import { launchBrowser } from "../support/browser.mjs";
import { gridForFile, shell, stateOf, type UserName } from "../support/grid.js";

const SCRIPT = "<script>alert(1)</script><img src=x onerror=alert(2)>";

const grid = gridForFile("--sites 2 --nodes 1 --cpus 2", async (grid) => {
  await grid.stop("up");
  for (const name of ["site1", "site2", "dispatcher"]) await grid.serve(name);
});
let browser: Browser;
/** Errors of scripts, dialogs, what the CSP has blocked, and requests to anything but the grid. */
const mishaps: string[] = [];

beforeAll(async () => void (browser = await launchBrowser()));
afterAll(() => browser.close());
afterEach(async () => {
  await Promise.all(browser.contexts().map((context) => context.close()));
  expect(mishaps.splice(0)).toEqual([]);
});

const linkFor = async (service: string, user: UserName = "user1") =>
  (await grid.command(["portal", "-F", grid.urlOf(service)], { user })).stdout.trim();
const newProfile = () => browser.newContext({ ignoreHTTPSErrors: true, viewport: { width: 1280, height: 800 } });

async function open(link: string, profile?: BrowserContext) {
  const page = await (profile ?? (await newProfile())).newPage();
  page.on("pageerror", (error) => mishaps.push(error.message));
  page.on("dialog", (dialog) => mishaps.push(`a dialog: ${dialog.message()}`));
  page.on("console", (it) => it.text().includes("Content Security Policy") && mishaps.push(it.text()));
  page.on("request", (it) => new URL(it.url()).origin !== new URL(link).origin && mishaps.push(it.url()));
  await page.goto(link);
  return page;
}

const region = (page: Page, name: string) => page.getByRole("region", { name, exact: true });
const shows = (place: Locator, text: string | RegExp) => expect.poll(() => place.innerText()).toMatch(text);

/** At a share of the timeline's width and height. */
async function tipAt(page: Page, across: number, down: number) {
  const { x, y, width, height } = (await page.locator("canvas").boundingBox())!;
  await page.mouse.move(x + across * width, y + down * height);
  return (await page.getByRole("tooltip").allInnerTexts()).join().replace(/\s+/g, " ");
}

function colourAt(page: Page, across: number, down: number) {
  const read = (canvas: HTMLCanvasElement, [x = 0, y = 0]: number[]) =>
    [...canvas.getContext("2d")!.getImageData(x * canvas.width, y * canvas.height, 1, 1).data].slice(0, 3);
  return page
    .locator("canvas")
    .evaluate(read, [across, down])
    .then((channels) => `#${Buffer.from(channels).toString("hex")}`);
}

test("a job goes from planned to done without a reload, and its name and output stay text", async () => {
  const page = await open(await linkFor("dispatcher"));
  await shows(region(page, "Plan"), "Nothing runs, and nothing is planned");
  expect(page.url()).toBe(`${grid.urlOf("dispatcher")}/portal/`);
  page.on("load", () => mishaps.push("the page was loaded again"));

  const local = await (await grid.at("site1", "user2")).submit(shell("sleep 600", { count: 2, wallTime: HOUR }));
  await expect.poll(() => stateOf(local)).toBe("Active");
  const gate = join(grid.folder, "go");
  const script = `echo '${SCRIPT}'; until [ -e ${gate} ]; do sleep 0.1; done`;
  await (await grid.at("dispatcher")).submit(shell(script, { count: 4, coallocate: true, wallTime: HOUR / 2 }));
  const jobs = region(page, "Jobs");
  await shows(jobs, /<script>alert.*(Planned|Committed)\s+4\s+site1 \+ site2.*\(in (1h|59m)\)/);
  await expect.poll(() => tipAt(page, 0.62, 0.15)).toContain("2 CPUs at site1 + 2 CPUs at site2");

  await expect.poll(() => colourAt(page, 0.3, 0.15)).toBe("#a9b2c0");

  await local.cancel();
  await shows(jobs, "Running");
  await expect.poll(() => colourAt(page, 0.3, 0.2)).toBe("#8b44d6");
  await jobs.getByRole("button").click();
  await shows(page.getByLabel("Output"), SCRIPT);
  writeFileSync(gate, "");
  await shows(jobs, /Done.*exit code 0/s);
  await shows(region(page, "Job"), /Submitted.*Started at site1.*Started at site2.*Done: exit code 0/s);
});

test("a window is found, reserved and cancelled, and so is a job, by the keyboard alone", async () => {
  const client = await grid.at("site1");
  const job = await client.submit(shell("sleep 600", { count: 2, wallTime: HOUR }));
  const page = await open(await linkFor("site1"));
  const form = region(page, "Find a window");
  await page.getByLabel("Processors").fill("2");
  await form.getByLabel("For", { exact: true }).fill("soon");
  await page.keyboard.press("Enter");
  await shows(form, "is not a duration");
  await form.getByLabel("For", { exact: true }).fill("30m");
  await page.keyboard.press("Enter");
  await shows(form, /site1 .*\(in 1h\)/);
  await page.getByRole("button", { name: "Reserve at site1" }).press("Enter");
  await shows(region(page, "Reservations"), /2 CPUs at site1.*for 30m/s);
  expect(await client.reservations()).toMatchObject([{ state: "Reserved" }]);

  await region(page, "Reservations").getByRole("button", { name: "Cancel" }).press("Enter");
  await page.getByRole("button", { name: "Really cancel" }).press("Enter");
  await region(page, "Reservations").waitFor({ state: "detached" });
  expect(await client.reservations()).toMatchObject([{ state: "Cancelled" }]);

  await page.locator("canvas").press("p");
  await region(page, "Job").getByRole("button", { name: "Cancel" }).press("Enter");
  await page.getByRole("button", { name: "Really cancel" }).press("Enter");
  await shows(region(page, "Jobs"), "Failed");
  expect((await job.status()).failure?.kind).toBe("cancelled");
});

test("a second user sees the first's job only as occupied time, wherever the timeline is moved", async () => {
  const job = await (await grid.at("site1")).submit(shell("sleep 600 # secret", { count: 2, wallTime: 0.9 * HOUR }));
  const page = await open(await linkFor("site1", "user2"));
  await expect.poll(() => tipAt(page, 0.5, 0.15)).toMatch(/^Running 2 CPUs at site1/);
  await shows(region(page, "Jobs"), "You have no jobs here");
  expect(await page.content()).not.toMatch(new RegExp(`secret|user1|${job.key}|\\d\\.site1`));

  for (let times = 0; times < 3; times++) await page.locator("canvas").press("-");
  await expect.poll(() => tipAt(page, 0.5, 0.15)).toBe("");
  for (let times = 0; times < 2; times++) await page.locator("canvas").press("ArrowLeft");
  await expect.poll(() => tipAt(page, 0.5, 0.15)).toMatch(/^Running/);
});

test("a link outlives a GET, fails once it is used, and each service keeps its own login", async () => {
  const [link, profile] = [await linkFor("site1"), await newProfile()];
  expect((await profile.request.get(link)).status()).toBe(200);
  const first = await open(link, profile);
  await shows(first.getByRole("status"), "Live");
  await shows((await open(link)).getByRole("alert"), "This link has been used");

  await shows((await open(await linkFor("site2", "user2"), profile)).locator("header"), "user2");
  await first.reload();
  await shows(first.locator("header"), "user1");
  await first.getByRole("button", { name: "Log out" }).click();
  await shows(first.getByRole("main"), "To log in");
});

test("the page says when a site is away, when its own service is, and when its login is gone", async () => {
  const [atDispatcher, atSite] = [await open(await linkFor("dispatcher")), await open(await linkFor("site2"))];
  await shows(atSite.locator("header"), "Live");
  await grid.stop("site2");
  await shows(atSite.locator("header"), "Disconnected");
  await shows(region(atDispatcher, "Sites"), "did not answer");
  expect(await (await atDispatcher.request.get(`${grid.urlOf("dispatcher")}/healthz`)).json()).toEqual({
    status: "degraded",
  });
  await grid.serve("site2");
  await shows(atSite.getByRole("alert"), "your login has ended");
});
