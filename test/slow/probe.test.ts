import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { probe } from "../../clients/probe/probe.js";
import { loadConfig } from "../../services/host/config.js";
import { serve } from "../../services/host/serve.js";
import { Injector } from "../../services/host/test-grid/injection.js";
import { freePorts } from "../../services/host/test-grid/ports.js";
import { systemClock } from "../../services/runtime/clock.js";
import type { Handler, Service } from "../../services/wsrf/service.js";
import { qualify, type DialectName } from "../../wsdl/dialect.js";
import { replyTerm } from "../../wsdl/messages/operation.js";
import { SECOND } from "../../wsdl/model/time.js";
import { childElements, element, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { failure, startCommand } from "../support/command.js";
import { TestGrid } from "../support/grid.js";
import { craft, readCredential } from "../support/pki.js";

/** Each operation that the probe uses, with a check that does. */
const CHECK_OF = {
  getVersion: "factory.version",
  GetResourceProperty: "factory.property",
  GetMultipleResourceProperties: "factory.order",
  QueryResourceProperties: "factory.faults",
  createManagedJob: "job.run",
  release: "job.hold",
  SetTerminationTime: "lifetime.set",
  Subscribe: "notification.end",
  PauseSubscription: "notification.end",
  ResumeSubscription: "notification.resume",
  GetCurrentMessage: "notification.current",
  RequestSecurityToken: "delegation.refresh",
  refresh: "delegation.refresh",
  Destroy: "delegation.refresh",
};
const ONLY_42 = { terminate: "job.terminate", Renew: "notification.renew", Unsubscribe: "notification.end" };
const OPERATIONS = { "4.0": CHECK_OF, "4.2": { ...CHECK_OF, ...ONLY_42 } };
const DIALECTS: DialectName[] = ["4.0", "4.2"];

/** Unlike any other time-out in the process. */
const TIMEOUT = 47 * SECOND;

vi.setConfig({ testTimeout: 240 * SECOND });
const grid = new TestGrid();
const inGrid = (path: string) => join(grid.folder, path);
const storedAt = (member: string, kinds = ["jobs", "multi-jobs", "subscriptions", "delegations"]) =>
  kinds.flatMap((kind) => readdirSync(inGrid(`${member}/state/${kind}`)).map((name) => `${kind}/${name}`));

beforeAll(async () => {
  writeFileSync(inGrid("rules.yaml"), "- { operation: getVersion, at: site2, action: fault, message: <&> }");
  await grid.up("--port", "0", "--cpus", "8", "--inject", inGrid("rules.yaml"), "--record", inGrid("tape"));
});
afterAll(() => grid.remove());

test("a site and the dispatcher pass in both dialects, and keep nothing", async () => {
  const runs = ["site1", "dispatcher"].flatMap((member) =>
    DIALECTS.map(async (dialect) => {
      const { code, stdout } = await grid.command(["probe", grid.urlOf(member), "--dialect", dialect]);
      return [code, ...stdout.split("\n").filter((line) => line && !line.startsWith("ok "))];
    }),
  );
  const passes = [23, 25].map((count) => [0, `${count} passed, 0 failed, 0 skipped`]);
  expect(await Promise.all(runs)).toEqual([...passes, ...passes]);
  await expect.poll(() => ["dispatcher", "site1", "site2"].flatMap((member) => storedAt(member))).toEqual([]);

  const used = readFileSync(inGrid("tape/index.jsonl"), "utf8").matchAll(/"operation":"(\w+)"/g);
  expect(new Set([...used].map(([, name]) => name))).toEqual(new Set(Object.keys(OPERATIONS["4.2"])));
});

test("a failure shows in the exit code, and in each form of the report", async () => {
  const run = (...flags: string[]) =>
    grid.command(["probe", grid.urlOf("site2"), "--only", "factory", "--skip", "factory.query", ...flags]);
  const [table, json, junit] = await Promise.all([run(), run("--json"), run("--junit")]);
  const reason = "getVersion: BaseFault: <&>";
  expect([table.code, json.code, junit.code]).toEqual([1, 1, 1]);
  expect(table.stdout).toMatch(new RegExp(`^FAIL +factory.version +${reason}\n(ok .*\n){3}3 passed, 1 failed`));
  expect(JSON.parse(json.stdout)).toMatchObject({ passed: 3, failed: 1, checks: [{ reason }, {}, {}, {}] });
  const suite = childElements(parseXml(junit.stdout))[0]!;
  expect(junit.stdout).toContain('tests="4" failures="1"');
  expect(childElements(suite).flatMap(childElements)).toMatchObject([
    { name: "failure", attributes: [{ value: reason }] },
  ]);
});

test("a wrong name is refused, and an endpoint that is not there fails once", async () => {
  const nowhere = `localhost:${await freePorts(1)}`;
  expect(await grid.command(["probe", nowhere, "--only", "jobs"])).toMatchObject(failure("did you mean job"));
  const { code, stdout } = await grid.command(["probe", nowhere]);
  expect([code, stdout]).toEqual([1, expect.stringMatching(/nothing is listening there\n.*\n0 passed, 1 failed/s)]);
});

test("when it is interrupted, it still cleans up", async () => {
  const [admin, env] = [await grid.at("site2", "admin"), grid.environment()];
  const everything = await admin.submit({ executable: "/bin/sleep", arguments: ["600"], count: 32, jobType: "single" });
  const { child, result } = startCommand(["probe", grid.urlOf("site2"), "--only", "job"], { env });
  await expect.poll(() => admin.jobs()).toHaveLength(2);
  child.kill("SIGINT");
  expect((await result).code).toBe(130);
  await everything.destroy();
  await expect.poll(() => storedAt("site2")).toEqual([]);
});

describe("against a site that goes wrong", () => {
  /** Each run has a user of its own, and so a fault of its own. */
  const faults = new Map<string, (service: Service, handler: Handler) => Handler["run"]>();
  const wrap = (service: Service): Service => ({
    ...service,
    handlers: service.handlers.map((handler) => ({
      ...handler,
      run: (payload, call) => (faults.get(call.caller.subject)?.(service, handler) ?? handler.run)(payload, call),
    })),
  });
  const injectors: Injector[] = [];

  beforeAll(async () => {
    await grid.stop("up");
    const site = await serve(await loadConfig(grid.configOf("site1")), "warn", { wrap });
    return async () => {
      for (const injector of injectors) injector.close();
      await site.close();
    };
  });

  async function reasonFor(id: string, dialect: DialectName, fault: Parameters<typeof faults.set>[1]) {
    const { caCert, caKey, certDir, gridMapfiles } = grid.summary;
    const subject = `/O=gridslot/CN=prober${faults.size}`;
    faults.set(subject, fault);
    appendFileSync(gridMapfiles.site1!, `"${subject}" ${userInfo().username}\n`);
    const credential = craft(readCredential({ certPath: caCert, keyPath: caKey }), subject);
    const options = {
      url: grid.urlOf("site1"),
      type: "PBS",
      only: [id],
      dialect,
      timeout: TIMEOUT,
      credential,
      certDir,
    };
    const [result] = await probe(options);
    return result!.outcome === "failed" ? result!.reason : result!.outcome;
  }

  /** So that a stall need not be waited out, and a slow machine is not taken for one. */
  function controlTimeOuts() {
    const [original, pending] = [AbortSignal.timeout.bind(AbortSignal), [] as AbortController[]];
    const spy = vi.spyOn(AbortSignal, "timeout").mockImplementation((delay) => {
      if (delay !== TIMEOUT) return original(delay);
      pending.push(new AbortController());
      return pending.at(-1)!.signal;
    });
    onTestFinished(() => spy.mockRestore());
    return () => pending.forEach((it) => it.abort());
  }

  test.each([
    ["fault", "an injected fault"],
    ["drop", "the connection was closed without a reply"],
    ["stall", "no reply came within 47s"],
  ] as const)("each %s of each operation fails a check, which names it", async (action, problem) => {
    const timeOutAll = controlTimeOuts();
    const reached = new Set<Injector>();
    const runs = DIALECTS.flatMap((dialect) =>
      Object.entries(OPERATIONS[dialect]).map(async ([operation, id]) => {
        const injector = new Injector([{ operation, action, skip: 0, times: 1 }], systemClock);
        injectors.push(injector);
        const inject = (service: Service, handler: Handler) => {
          if (handler.operation.name === operation) reached.add(injector);
          return injector.wrap("site1", { ...service, handlers: [handler] }, () => true).handlers[0]!.run;
        };
        expect(await reasonFor(id, dialect, inject)).toMatch(new RegExp(`^${operation}: .*${problem}`));
      }),
    );
    await expect.poll(() => reached.size).toBe(runs.length);
    if (action === "stall") timeOutAll();
    await Promise.all(runs);
    await expect.poll(() => storedAt("site1", ["jobs"])).toEqual([]);
  });

  const reversed =
    (handler: Handler): Handler["run"] =>
    async (payload, call) => {
      const reply = (await handler.run(payload, call)) as XmlElement;
      return { ...reply, children: [...reply.children].reverse() };
    };
  const ignored =
    ({ operation }: Handler): Handler["run"] =>
    (_, { dialect }) =>
      Promise.resolve(element(qualify(replyTerm(operation), dialect)));
  const without =
    (name: string) =>
    (handler: Handler): Handler["run"] =>
    (payload, call) =>
      handler.run({ ...payload, children: childElements(payload).filter((it) => it.name !== name) }, call);

  test.each([
    ["factory.order", "GetMultipleResourceProperties", reversed, "the list of properties is"],
    ["factory.faults", "QueryResourceProperties", ignored, "should have met .*UnknownQueryExpressionDialectFault"],
    ["job.repeat", "createManagedJob", without("JobID"), "the second job is"],
    ["lifetime.past", "createManagedJob", without("InitialTerminationTime"), "should have met"],
    ["lifetime.set", "SetTerminationTime", without("RequestedTerminationTime"), "SetTerminationTime|TerminationTime"],
    ["notification.pause", "PauseSubscription", ignored, "what was told during the pause"],
    ["notification.current", "GetCurrentMessage", ignored, "whether the message says Done"],
    ["delegation.refresh", "Destroy", ignored, "should have met .*ResourceUnknownFault"],
  ])("%s sees through a wrong answer to %s", async (id, operation, spoil, problem) => {
    const fault = (_: Service, handler: Handler) =>
      handler.operation.name === operation ? spoil(handler) : handler.run;
    expect(await reasonFor(id, "4.0", fault)).toMatch(new RegExp(problem));
  });
});
