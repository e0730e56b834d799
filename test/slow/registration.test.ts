import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { gridForFile, shell } from "../support/grid.js";

// The sites start first, so they have to try again.
const grid = gridForFile("--sites 2 --nodes 1 --cpus 1", async (it) => {
  await it.stop("up");
  it.configure("dispatcher", ["sites"], []);
  it.configure("dispatcher", ["security", "sites"], ["/O=gridslot/CN=site2"]);
  for (const site of ["site1", "site2"]) {
    it.configure(site, ["registerWith"], [it.summary.dispatcher]);
    await it.serve(site);
  }
  await it.serve("dispatcher");
});

const logOf = (name: string) => readFileSync(join(grid.folder, name, "log/service.log"), "utf8");
const sites = async () => (await grid.at("dispatcher")).sites();

test("a site that is not listed registers itself, and gets a job", async () => {
  await expect
    .poll(sites)
    .toMatchObject([{ name: "site2", url: grid.urlOf("site2"), kind: "registered", processors: 1 }]);
  const job = await (await grid.at("dispatcher")).submit(shell("exit 3"));
  expect(await job.wait()).toMatchObject({ state: "Done", exitCode: 3, site: "site2" });
  expect(logOf("site2")).toContain(`registered with ${grid.summary.dispatcher}`);
  expect(grid.auditOf("dispatcher")).toContainEqual(
    expect.objectContaining({ operation: "registerSite", outcome: "done", site: "site2", url: grid.urlOf("site2") }),
  );
});

test("one whose subject is not allowed says why, and serves and stops as ever", async () => {
  await expect
    .poll(() => logOf("site1"))
    .toContain("/O=gridslot/CN=site1 may not register: it is not in this dispatcher's security.sites");
  expect((await sites()).map(({ name }) => name)).toEqual(["site2"]);
  expect(await (await grid.at("site1")).nodes()).toHaveLength(1);
  expect(await grid.stop("site1")).toMatchObject({ code: 0 });
});

test("a site that has stopped stays listed until an administrator removes it", async () => {
  await grid.stop("site2");
  await expect.poll(sites).toMatchObject([{ name: "site2", problem: expect.any(String) }]);
  expect(await grid.command(["sites", "remove", "site2"], { user: "admin" })).toMatchObject({ code: 0, stderr: "" });
  expect(await sites()).toEqual([]);
});
