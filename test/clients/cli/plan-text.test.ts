import { afterEach, expect, test, vi } from "vitest";
import { drawPlan } from "../../../clients/cli/plan-text.js";
import type { PlanView } from "../../../wsdl/model/portal.js";
import { HOUR, MINUTE } from "../../../wsdl/model/time.js";
import { ticksIn } from "../../../wsdl/text/time-axis.js";

afterEach(() => vi.unstubAllEnvs());

test("the plan has a row for each node, a letter for each job of the viewer's, and no escape of a job's", () => {
  const now = new Date(2030, 0, 31, 12).getTime();
  const during = (from: number, to: number) => ({ start: now + from * MINUTE, end: now + to * MINUTE });
  const nodes = [
    { name: "n1", processors: 2 },
    { name: "n2", processors: 2 },
    { name: "n3", processors: 2, state: "down" },
  ];
  const view = {
    ...{
      now,
      service: { name: "site1" },
      queue: { running: 1, waiting: 2 },
      jobs: [{ key: "k", remark: "it is next" }],
    },
    sites: [{ name: "site1", firstLane: 0, processors: 6, nodes }],
    blocks: [
      { kind: "running", ...during(-2, 10), lanes: [[0, 4]] },
      { kind: "forecast", ...during(10, 20), lanes: [[0, 2]], key: "k", label: "#2 \x1b[2J" },
      { kind: "forecast", ...during(10, 15), lanes: [[2, 4]] },
      { kind: "reservation", ...during(30, 40), lanes: [[2, 4]] },
    ],
  } as unknown as PlanView;
  const lines = drawPlan(view, { ahead: 46 * MINUTE, rows: 9, width: 55, colour: false }).split("\n");
  expect(lines.filter((line) => !line.includes("idle"))).toEqual([
    "site1, Thu 31 Jan 12:00: 1 running, 2 waiting",
    "",
    "         ╷12:00         ╷12:15         ╷12:30",
    "         ▼ now",
    "site1 (6 processors)",
    "  n1 ··████████████AAAAAAAAAA··························",
    "  n2 ··████████████░░░░░···············==========······",
    "  n3 ····│xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx",
    "",
    "",
    "   WHAT        STATE     CPUS  SITE   START   FOR",
    "A  #2 \\x1b[2J  forecast  2     site1  in 10m  10m  it is next",
  ]);
});

test("ticks stay on round local times when the clocks change", () => {
  vi.stubEnv("TZ", "Europe/Berlin");
  const start = Date.parse("2030-03-30T17:00Z");
  const labels = ticksIn({ start, end: start + 18 * HOUR }, 3).map(({ label }) => label);
  expect(labels).toEqual(["18:00", "Sun 31 Mar", "06:00", "12:00"]);
});
