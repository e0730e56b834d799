import { existsSync, readFileSync } from "node:fs";
import { isAbsolute } from "node:path";
import { expect, test } from "vitest";
import { freePorts } from "../../services/host/test-grid/ports.js";
import { HOUR } from "../../wsdl/model/time.js";
import { failure, runCommand, runProgram } from "../support/command.js";
import { gridForFile, outputOf, shell } from "../support/grid.js";
import { scratchFolder } from "../support/scratch.js";
import { projectRoot } from "../support/shared.js";

const grid = gridForFile("--sites 2 --nodes 1 --cpus 1");

test("grid.json names the endpoints, the users, and files that exist", () => {
  const { dispatcher, sites, caCert, caKey, certDir, gridMapfiles, users } = grid.summary;
  const port = Number(new URL(dispatcher).port);
  expect(sites).toEqual({ site1: `https://localhost:${port + 1}`, site2: `https://localhost:${port + 2}` });
  expect([Object.keys(users), Object.keys(gridMapfiles)]).toEqual([
    ["user1", "user2", "admin", "unmapped"],
    ["dispatcher", "site1", "site2"],
  ]);
  const paths = [
    caCert,
    caKey,
    certDir,
    ...Object.values(gridMapfiles),
    ...Object.values(users).flatMap(({ cert, key }) => [cert, key]),
  ];
  expect(paths.filter((path) => !isAbsolute(path) || !existsSync(path))).toEqual([]);
});

test("it listens on loopback alone", () => {
  const port = Number(new URL(grid.summary.dispatcher).port).toString(16).toUpperCase();
  const tables = ["tcp", "tcp6"]
    .map((name) => `/proc/net/${name}`)
    .filter(existsSync)
    .map((path) => readFileSync(path, "utf8"));
  const listeners = tables.join("").matchAll(new RegExp(`(\\w+):${port} \\S+ 0A `, "g"));
  expect([...listeners].map(([, address]) => address)).toEqual(["0100007F"]);
});

test("a second process is turned away from its folder, its state and its ports", async () => {
  expect(await runCommand(["up", "--dir", grid.folder])).toMatchObject(failure("is in use by process"));
  expect(await runCommand(["serve", grid.configOf("site1")])).toMatchObject(failure("state is in use by process"));
  const port = new URL(grid.summary.dispatcher).port;
  expect(await runCommand(["up", "--dir", scratchFolder(), "--port", port])).toMatchObject(
    failure("the port is in use"),
  );
});

test("a later run resumes, on other ports too, and keeps what was edited", async () => {
  const before = await grid.at("dispatcher");
  const job = await before.submit(shell("echo kept"));
  await job.wait();
  const { id } = await (await before.reserve({ start: Date.now() + HOUR, duration: HOUR, nodeCount: 1 })).status();
  expect(await grid.stop("up")).toMatchObject({ code: 0, stderr: "" });
  expect(await grid.command(["list"])).toMatchObject(failure("did not answer: nothing is listening there"));
  expect(await runCommand(["up", "--dir", grid.folder, "--nodes", "3"])).toMatchObject(
    failure("was made with --nodes 1"),
  );

  grid.configure("site2", ["pools"], { matlab: 1 });
  await grid.up("--port", `${await freePorts(3)}`);
  const after = await grid.at("dispatcher");
  expect([await outputOf(after.job(job.key)), (await after.reservations())[0]?.id]).toEqual(["kept\n", id]);
  expect((await after.estimate({ job: { pools: { matlab: 1 } } }))[0]?.site).toBe("site2");
});

test("the demo tells its story and succeeds", async () => {
  const result = await runProgram(process.execPath, ["dist/clients/demo/main.js"], { cwd: projectRoot });
  expect(result).toMatchObject({
    code: 0,
    stderr: "",
    stdout: expect.stringMatching(/Refused: .*Done, with exit code 0.*process 3 of 4/s),
  });
});
