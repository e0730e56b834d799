import { mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { Refusal } from "../../../wsdl/model/errors.js";
import { DurableFile } from "../../store/durable-file.js";
import { lockFolder } from "../../store/folder-lock.js";
import { startAll, type Running } from "../closers.js";
import type { Config } from "../config-schema.js";
import { loadConfig } from "../config.js";
import { startLegacyGateway } from "../legacy-gateway.js";
import { serve } from "../serve.js";
import { createMissingFiles, moveUrls, writeSummary, type GridSummary } from "./files.js";
import { openInstruments, type InstrumentOptions } from "./instruments.js";
import { layoutOf, type Layout, type Shape } from "./layout.js";
import { createLegacyFiles, LEGACY_PORT_OFFSET, withGateway } from "./legacy.js";
import { freePorts } from "./ports.js";

interface Settings extends Shape {
  /** The dispatcher's; site k has the k-th after it. 0 picks free ones. */
  readonly port: number;
}

const DEFAULTS: Settings = { port: 8443, sites: 2, nodes: 4, cpus: 2 };
const HIGHEST_PORT = 65535;

export interface TestGrid extends Running {
  readonly summary: GridSummary;
}

/** These hold for one run only. */
export interface RunOptions extends InstrumentOptions {
  readonly legacy?: boolean;
}

/** Runs a dispatcher and its sites in this process, on loopback. A setting that is not given is as it was the last time. */
export async function up(directory: string, asked: Partial<Settings> & RunOptions): Promise<TestGrid> {
  const folder = resolve(directory);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const unlock = await lockFolder(folder);
  const { layout, summary } = await prepare(folder, asked).catch(async (error: unknown) => {
    await unlock();
    throw error;
  });
  let gateway: Running | undefined;
  const services: Running[] = [];
  const running = await startAll(async (onClose) => {
    onClose(unlock);
    const { instrumentsOf, close } = await openInstruments(layout, asked);
    const members = [...layout.sites, layout.dispatcher];
    const configs: Config[] = [];
    for (const member of members) {
      const config = await loadConfig(member.config);
      configs.push(asked.legacy ? withGateway(config, layout, member) : config);
    }
    // First, so that it is there for the notifications that are still owed, and until the last reply has left.
    if (asked.legacy) gateway = await startLegacyGateway(configs);
    onClose(() => gateway?.close());
    for (const config of configs) {
      const service = await serve(config, "warn", instrumentsOf(config.name));
      onClose(() => service.close());
      services.push(service);
    }
    onClose(close);
    await writeSummary(folder, summary);
  });
  const failures = [gateway, ...services].flatMap((part) => part?.failure ?? []);
  return { ...running, failure: Promise.race(failures), summary };
}

async function prepare(
  folder: string,
  asked: Partial<Settings> & RunOptions,
): Promise<{ layout: Layout; summary: GridSummary }> {
  const memory = new DurableFile<Settings>(join(folder, "up.json"));
  const before = await memory.read();
  const setting = (name: keyof Settings): number => asked[name] ?? (before ?? DEFAULTS)[name];
  const shape = { sites: setting("sites"), nodes: setting("nodes"), cpus: setting("cpus") };
  for (const name of ["sites", "nodes", "cpus"] as const) {
    if (!before || before[name] === shape[name]) continue;
    const wayOut = "edit the config.yaml files there, or choose another --dir";
    throw new Refusal("invalid", `the grid in ${folder} was made with --${name} ${before[name]}; ${wayOut}`);
  }
  const offsets = asked.legacy ? [LEGACY_PORT_OFFSET] : [];
  if (asked.legacy && shape.sites >= LEGACY_PORT_OFFSET) {
    throw new Refusal(
      "invalid",
      `the gateway's ports would be sites'; with --legacy, have under ${LEGACY_PORT_OFFSET} sites`,
    );
  }
  const port = setting("port") || (await freePorts(shape.sites + 1, offsets));
  if (port + shape.sites + Math.max(0, ...offsets) > HIGHEST_PORT) {
    throw new Refusal("invalid", `the ${asked.legacy ? "gateway's" : "sites'"} ports after ${port} do not exist`);
  }

  const layout = layoutOf(folder, port, shape.sites);
  const summary = await createMissingFiles(layout, shape);
  if (port !== before?.port) {
    await moveUrls(layout);
    await memory.write({ ...shape, port });
  }
  return { layout, summary: asked.legacy ? { ...summary, legacy: await createLegacyFiles(layout) } : summary };
}
