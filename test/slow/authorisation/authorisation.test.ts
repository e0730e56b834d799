import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer, METHODS } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import express from "express";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { loadConfig } from "../../../services/host/config.js";
import { serve } from "../../../services/host/serve.js";
import { CONTRACTS } from "../../../wsdl/contracts.js";
import type { Refusal } from "../../../wsdl/model/errors.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { TestGrid } from "../../support/grid.js";
import { send } from "../../support/raw-soap.js";
import { CALLERS, credentialsIn, Scene, type Caller } from "./scene.js";
import { OPERATIONS, ROUTES, type Row } from "./table.js";

const grid = new TestGrid();
const listener = createServer((_, response) => response.end());
const declaredRoutes = new Set<string>();

/** Starts each role in this process, and notes every route that it gives to express. */
async function noteRoutes(member: string) {
  const { prototype } = (express as unknown as { Route: { prototype: Record<string, () => unknown> } }).Route;
  const spies = [...METHODS, "all"].map((it) => [it.toLowerCase(), vi.spyOn(prototype, it.toLowerCase())] as const);
  const service = await serve(await loadConfig(grid.configOf(member)), "error");
  await send(grid, "/portal/", undefined, { to: member }).finally(() => service.close());
  for (const [method, spy] of spies) {
    for (const path of (spy.mock.contexts as { path: string | string[] }[]).flatMap((it) => it.path))
      declaredRoutes.add(`${method} ${path.replace(/(?<=^\/wsrf\/services\/).*/, ":service")}`);
    spy.mockRestore();
  }
}

beforeAll(async () => {
  await grid.up("--port", "0", "--sites", "1", "--nodes", "1", "--cpus", "1");
  await grid.stop("up");
  for (const member of ["site1", "dispatcher"]) await noteRoutes(member);
  await grid.up();
  await (await grid.at("site1", "admin")).reserve({ duration: 10 * HOUR, nodeCount: 1 });
  await once(listener.listen(0, "127.0.0.1"), "listening");
});
afterAll(async () => {
  await grid.remove();
  listener.close().closeAllConnections();
});

const operations = CONTRACTS.flatMap((contract) =>
  contract.operations.map((operation) => [`${contract.name} ${operation.name}`, contract, operation] as const),
);

test("every operation and every route has a row, and nothing else has", () => {
  expect(Object.keys(OPERATIONS).sort()).toEqual(operations.map(([name]) => name).sort());
  expect([...Object.keys(ROUTES), "post /wsrf/services/:service"].sort()).toEqual([...declaredRoutes].sort());
});

describe.each(["site1", "dispatcher"] as const)("at %s", (member) => {
  let scene: Scene;
  beforeAll(async () => {
    scene = new Scene(grid, member, await credentialsIn(grid), (listener.address() as AddressInfo).port);
    return () => scene.close();
  });

  function stored(key: string) {
    const folder = join(grid.folder, member, "state");
    const name = ["jobs", "reservations", "subscriptions", "delegations"]
      .map((it) => join(folder, it, `${key}.json`))
      .find((path) => existsSync(path));
    return readFileSync(name!, "utf8");
  }

  /** Those who must be refused go first, and must leave the owner's resource as it was. */
  async function check(
    row: Row,
    changes: boolean,
    ask: (caller: Caller, input: unknown, key: string) => Promise<unknown>,
    hidden = false,
  ) {
    const needsNoRole = row.site.includes("unmapped");
    const served =
      member === "site1"
        ? row.site
        : (row.dispatcher ?? row.site.filter((it) => !it.startsWith("dispatcher") || needsNoRole));
    const denials = [
      "forbidden",
      "unauthenticated",
      ...(served.length === 0 ? ["unsupported"] : []),
      ...(hidden ? ["unknown"] : []),
    ];
    const outcomes: Record<string, string> = {};
    const attempt = async (caller: Caller, key: string) =>
      (outcomes[caller] = await ask(caller, await row.make?.(scene, caller, key), key).then(
        () => "served",
        ({ kind, message }: Refusal) => (denials.includes(kind) ? "refused" : `${kind}: ${message}`),
      ));

    const create = async () => (row.about ? scene.create(row.about) : "");
    const key = await create();
    const before = key && stored(key);
    for (const caller of CALLERS.filter((it) => !served.includes(it))) await attempt(caller, key);
    const after = key && stored(key);
    for (const [index, caller] of served.entries()) await attempt(caller, changes && index > 0 ? await create() : key);
    expect(outcomes).toEqual(Object.fromEntries(CALLERS.map((it) => [it, served.includes(it) ? "served" : "refused"])));
    expect(after).toBe(before);
  }

  test.each(operations)("%s", (name, contract, operation) =>
    check(OPERATIONS[name]!, operation.effect === "changes", (caller, input, key) =>
      scene.soap(caller, contract, operation, input, key),
    ),
  );

  test.each(Object.entries(ROUTES))("%s", (name, row) => {
    const [method = ""] = name.split(" ");
    const ask = (caller: Caller, input: unknown) => scene.route(caller, method, ...(input as [string, object?]));
    // The portal does not say that another user's key exists.
    return check(row, method !== "get", ask, name.includes("/api/") && row.about !== undefined);
  });

  test("a list holds only what its caller may read", async () => {
    const [job, reservation] = [await scene.create("job"), await scene.create("reservation")];
    const lists = operations.filter(([name]) => /list(?:Jobs|Reservations)$/.test(name));
    const knowers: Caller[] = [];
    for (const caller of CALLERS) {
      const asked = [
        ...lists.map(([, contract, operation]) => scene.soap(caller, contract, operation, {})),
        scene.route(caller, "get", "/portal/plan"),
      ];
      const seen = JSON.stringify(await Promise.allSettled(asked));
      if (seen.includes(job) || seen.includes(reservation)) knowers.push(caller);
    }
    expect(knowers).toEqual([
      "owner",
      "limited",
      "administrator",
      ...(member === "site1" ? ["dispatcher for owner"] : []),
    ]);
  });
});
