import fc from "fast-check";
import { expect, test } from "vitest";
import { periodAt } from "../../../services/dispatcher/budgets/rules.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import { user1, user2 } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

type Grid = Awaited<ReturnType<typeof gridWith>>;
const balances = (grid: Grid, subject?: string) =>
  grid.dispatcher
    .budgets!.list(subject)
    .map(({ name, spent, held, available }) => `${name}: ${spent} ${held} ${available}`);

test("a payment is held at submission, charged at the start, and returned if the job never ran", async () => {
  const grid = await gridWith([{ nodes: 1 }]);
  await grid.dispatcher.budgets!.set({ name: user1.subject, amount: 1, period: 5 * MINUTE });
  await grid.submit("A", 1, "1h", { payment: 0.1 });
  await grid.submit("B", 1, "1h", { payment: 0.2 });
  expect(balances(grid)).toEqual([`${user1.subject}: 0.1 0.2 0.7`]);
  await expect(grid.dispatcher.jobs.modify(grid.key("B"), { payment: 0.901 }, user1)).rejects.toThrow(
    "has 0.9 left until",
  );
  for (const name of ["B", "A"]) await grid.dispatcher.jobs.destroy(grid.key(name));
  await grid.pass();
  await grid.restart();
  expect([grid.store.size("jobs"), balances(grid)]).toEqual([0, [`${user1.subject}: 0.1 0 0.9`]]);
  await grid.pass("5m");
  expect(balances(grid)).toEqual([`${user1.subject}: 0 0 1`]);
});

test("a user is bound by the budgets of their organisation and groups too", async () => {
  const grid = await gridWith([{ nodes: 9 }]);
  const budgets = grid.dispatcher.budgets!;
  await budgets.set({ name: "/o=GRIDSLOT", amount: 10 });
  await budgets.set({ name: "/O=grid", amount: 0 });
  await budgets.set({ name: "physics", amount: 8, members: [user1.subject] });
  await budgets.set({ name: "faculty", amount: 6, members: ["physics"] });
  await expect(grid.submit("A", 1, "1h", { payment: 7 })).rejects.toThrow("budget faculty has 6 left");
  await grid.submit("A", 1, "1h", { payment: 6 });
  await expect(grid.submit("B", 1, "1h", { payment: 5 }, user2)).rejects.toThrow("budget /o=GRIDSLOT has 4 left");
  expect(balances(grid, user1.subject)).toEqual(["/o=GRIDSLOT: 6 0 4", "faculty: 6 0 0", "physics: 6 0 2"]);
  await expect(budgets.set({ name: "physics", amount: 5 })).rejects.toThrow("6 is spent in this period");
  await expect(budgets.set({ name: "physics", members: ["chemistry"] })).rejects.toThrow("is no subject");
  await expect(budgets.remove("physics")).rejects.toThrow("is a member of faculty");
});

test("where budgets are required, a user without one can only submit unpaid jobs", async () => {
  const grid = await gridWith([{ nodes: 1 }], { requireBudget: true });
  await expect(grid.submit("A", 1, "1h", { payment: 1 })).rejects.toThrow("has no budget");
  await grid.submit("A", 1, "1h");
  expect(grid.job("A").state).toBe("Active");
});

test("a month is the calendar's, in UTC", () => {
  const { start, end } = periodAt({ period: "month", createdAt: 0 }, Date.parse("2031-12-31T23:59:59Z"));
  expect([start, end]).toEqual([Date.parse("2031-12-01T00:00Z"), Date.parse("2032-01-01T00:00Z")]);
});

test("whatever happens, no budget is negative, and what is spent is the payments of the jobs that started, once each", async () => {
  const kinds = ["submit", "submit", "submit", "modify", "cancel", "destroy", "exit", "lose", "restart"] as const;
  const action = fc.tuple(fc.constantFrom(...kinds), fc.nat(5), fc.integer({ min: 0, max: 4000 }));
  await fc.assert(
    fc.asyncProperty(fc.array(action, { minLength: 10, maxLength: 25 }), async (actions) => {
      const grid = await gridWith([{ nodes: 2 }]);
      await grid.dispatcher.budgets!.set({ name: "/O=gridslot", amount: 12 });
      await grid.dispatcher.budgets!.set({ name: user1.subject, amount: 7 });
      const [jobs, started] = [[] as { key: string; thousandths: number }[], new Set<string>()];
      const names = new Map<string, string>();
      let submissions = 0;
      const unlessRefused = (error: Error) => expect(error.name).toBe("Refusal");
      const submit = async (thousandths: number, user: typeof user1) => {
        const description = { executable: "work", arguments: [`${submissions++}`], payment: thousandths / 1000 };
        const { key } = await grid.dispatcher.jobs.submit(user, { description });
        jobs.push({ key, thousandths });
        names.set(description.arguments[0]!, key);
      };
      const runs = () => [...grid.sites[0]!.executor.runs.values()];

      for (const [kind, pick, thousandths] of actions) {
        const job = jobs[pick % jobs.length];
        const { jobs: manager } = grid.dispatcher;
        if (kind === "submit")
          await Promise.all([user1, user2, user1].map((user) => submit(thousandths, user).catch(unlessRefused)));
        if (kind === "modify" && job)
          await manager
            .modify(job.key, { payment: thousandths / 1000 }, user1)
            .then(() => (job.thousandths = thousandths), unlessRefused);
        if ((kind === "cancel" || kind === "destroy") && job) await manager[kind](job.key);
        if (kind === "exit") runs().at(-1)?.end({ kind: "exited", exitCode: 0 });
        if (kind === "lose")
          runs()
            .at(-1)
            ?.end({ kind: "failed", failure: { kind: "lost", message: "rebooted" } });
        if (kind === "restart") await grid.restart();
        await grid.pass();

        for (const { launch } of runs()) started.add(names.get(launch.arguments[0]!)!);
        const sumOf = (some: typeof jobs) => some.reduce((sum, it) => sum + it.thousandths, 0) / 1000;
        const waiting = jobs.filter(
          ({ key }) => !started.has(key) && grid.dispatcher.jobs.find(key)?.state === "Pending",
        );
        const [organisation, own] = grid.dispatcher.budgets!.list();
        expect(organisation).toMatchObject({
          spent: sumOf(jobs.filter(({ key }) => started.has(key))),
          held: sumOf(waiting),
        });
        expect(Math.min(organisation!.available, own!.available)).toBeGreaterThanOrEqual(0);
      }
    }),
    { seed: 5, numRuns: 20 },
  );
});
