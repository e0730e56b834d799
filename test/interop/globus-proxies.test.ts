import { join } from "node:path";
import { expect, test } from "vitest";
import { failure, runProgram } from "../support/command.js";
import { gridForFile } from "../support/grid.js";
import { scratchFolder } from "../support/scratch.js";

const grid = gridForFile("--sites 1 --nodes 1 --cpus 1");

/** Each set of flags makes a proxy from the credential before it. */
async function proxyBy(...steps: string[][]) {
  let { cert, key } = grid.summary.users.user1;
  for (const flags of steps) {
    const out = join(scratchFolder(), "proxy");
    const made = await runProgram("grid-proxy-init", ["-cert", cert, "-key", key, "-out", out, ...flags], {
      env: grid.environment(),
    });
    expect(made.code, made.stderr).toBe(0);
    cert = key = out;
  }
  return { env: { X509_USER_PROXY: cert, X509_USER_CERT: undefined, X509_USER_KEY: undefined } };
}

test.each([
  ["the default proxy", [[]]],
  ["a legacy proxy", [["-old"]]],
  ["a proxy of a proxy", [[], []]],
])("%s of grid-proxy-init runs a job, and reads it on a second connection", async (_, steps) => {
  const proxy = await proxyBy(...steps);
  expect(await grid.command(["submit", "--", "echo", "hello"], proxy)).toEqual({
    code: 0,
    stdout: "hello\n",
    stderr: "",
  });
  expect(JSON.parse((await grid.command(["list", "--json"], proxy)).stdout)).toMatchObject([
    { owner: "/O=gridslot/CN=user1" },
  ]);
});

test("a limited proxy of grid-proxy-init reads, but starts no job", async () => {
  const proxy = await proxyBy(["-limited"]);
  expect(await grid.command(["submit", "--", "true"], proxy)).toMatchObject(failure("a limited proxy may only read"));
  expect(await grid.command(["list", "--json"], proxy)).toMatchObject({ code: 0, stdout: "[]\n" });
});
