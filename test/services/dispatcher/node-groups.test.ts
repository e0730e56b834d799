import { expect, test } from "vitest";
import { user1 } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

const tasks = [
  { count: 1, processors: 1, properties: ["n1"] },
  { count: 1, processors: 3, properties: ["n3"] },
];

test("a job with unequal tasks waits for the very nodes that it names, at the one site that has them", async () => {
  const grid = await gridWith([
    { nodes: 2, processors: 4 },
    { nodes: 3, processors: 4 },
  ]);
  await grid.sites[1]!.submit("local", 2, "1h", { nodeProperties: ["n3"] });
  await grid.submit("unequal", 4, "1h", { tasks, processCount: 2, coallocate: true });
  expect(grid.plan("unequal")).toBe("Pending 1h site2");
  await expect(grid.dispatcher.jobs.modify(grid.key("unequal"), { count: 2 }, user1)).rejects.toThrow(
    "nodes in detail",
  );

  await grid.goTo("1h1m");
  const [run] = grid.runs("unequal");
  expect(run?.launch.processes.map(({ GRIDSLOT_NODE }) => GRIDSLOT_NODE)).toEqual(["n1", "n3"]);
});

test("tasks that no site has, or that a forecast cannot sell, are refused", async () => {
  const grid = await gridWith([{ nodes: 2, processors: 4 }]);
  await expect(grid.submit("named", 4, "1h", { tasks })).rejects.toThrow("the property n3");
  const withGpu = [{ count: 1, processors: 1, gpus: 1 }];
  await expect(grid.submit("gpu", 1, "1h", { tasks: withGpu })).rejects.toThrow("books no GPUs");
});
