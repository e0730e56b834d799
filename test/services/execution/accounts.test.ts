import { execFileSync } from "node:child_process";
import { userInfo } from "node:os";
import { expect, test } from "vitest";
import { bench, failed } from "./harness.js";

test("the service's own account is accepted, with its group", async () => {
  await expect(bench().executor.checkAccount(userInfo().username)).resolves.toEqual({
    group: execFileSync("id", ["-gn"], { encoding: "utf8" }).trim(),
  });
});

test.each(["no-such-account", "", "0", "--help", "a\nb", "a\0b"])("%j is refused by name", async (name) => {
  await expect(bench().executor.checkAccount(name)).rejects.toMatchObject({
    kind: "forbidden",
    message: `there is no account ${JSON.stringify(name)} on this machine`,
  });
});

test("root is refused by default, at submission and again at the start", async () => {
  const { executor, newExecutor, job } = bench({ allowRoot: undefined });
  const message = expect.stringContaining("this site runs no jobs as root");
  await expect(executor.checkAccount("root")).rejects.toMatchObject({ kind: "forbidden", message });
  const launch = job("/bin/true", { account: "root" });
  expect(await executor.run(launch)).toEqual(failed({ kind: "permissions", message }));
  expect(await newExecutor().run(launch)).toEqual(failed({ kind: "permissions", message }));
});
