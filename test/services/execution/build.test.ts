import * as fs from "node:fs";
import { expect, test } from "vitest";
import { bench, exited } from "./harness.js";

/** `make` is a script here, which runs the file `recipe`. The real one is in the interop tests. */
function buildBench() {
  const context = bench();
  const { path, shell } = context;
  fs.mkdirSync(path("bin"));
  fs.writeFileSync(path("bin/make"), `#!/bin/sh\necho >>${path("builds")}\n. ./recipe\n`, { mode: 0o755 });
  const environment = { PATH: `${path("bin")}:/usr/bin:/bin`, XDG_CACHE_HOME: path("cache") };
  return {
    ...context,
    builds: () => fs.readFileSync(path("builds"), "utf8").length,
    jobFrom(folder: string, recipe: string) {
      fs.mkdirSync(path(folder));
      fs.writeFileSync(path(`${folder}/recipe`), recipe);
      return shell("", { executable: "program", arguments: [], build: folder, environment });
    },
  };
}

const saying = (words: string) => `printf '#!/bin/sh\\necho %s\\n' '${words}' >program; chmod +x program`;

test("equal sources are built once, also by jobs that start together, and changed ones again", async () => {
  const { jobFrom, outputOf, builds } = buildBench();
  const twins = ["a", "b c"].map((folder) => jobFrom(folder, saying("one")));
  expect([await Promise.all(twins.map((job) => outputOf(job))), builds()]).toEqual([["one\n", "one\n"], 1]);
  expect([await outputOf(jobFrom("d", saying("two"))), builds()]).toEqual(["two\n", 2]);
});

test("a job runs in its own directory, and is told where its build is", async () => {
  const { jobFrom, outputOf, directory } = buildBench();
  const job = jobFrom("source", saying('"$PWD" $(ls "$GRIDSLOT_BUILD_DIR")'));
  expect(await outputOf(job)).toBe(`${directory} program recipe\n`);
});

test("a build that fails gives make's words, and is not kept", async () => {
  const { jobFrom, executor, output, path } = buildBench();
  const recipe = `[ -e ${path("compiler")} ] || { echo no compiler; exit 2; }; ${saying("built")}`;
  const first = jobFrom("a", recipe);
  expect(await executor.run(first)).toMatchObject({ failure: { kind: "execution", attribute: "build" } });
  expect(await output(first, "stderr")).toBe("no compiler\n");
  fs.writeFileSync(path("compiler"), "");
  expect(await executor.run(jobFrom("b", recipe))).toEqual(exited(0));
});

test("a job can be stopped while it builds, and the next builds afresh", async () => {
  const { jobFrom, executor, outputOf, pidIn, path } = buildBench();
  const recipe = `[ -e ${path("pid")} ] || { echo $$ >${path("pid")}; sleep 100; }; ${saying("built")}`;
  const first = jobFrom("a", recipe);
  const running = executor.run(first);
  await pidIn("pid");
  await executor.signal(first.key, "SIGTERM");
  await running;
  expect(await outputOf(jobFrom("b", recipe))).toBe("built\n");
});

test("an MPI job on a site without mpirun says so", async () => {
  const { executor, shell } = bench({ mpirun: ["/no/mpirun"] });
  const outcome = await executor.run(shell("true", { mpiProcesses: 2 }));
  expect(outcome).toMatchObject({ failure: { message: expect.stringContaining("the site has no mpirun") } });
});
