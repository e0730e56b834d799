import { mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { Refusal } from "../../../wsdl/model/errors.js";
import { DurableFile } from "../../store/durable-file.js";
import { lockFolder } from "../../store/folder-lock.js";
import { startAll, type Running } from "../closers.js";
import { loadConfig } from "../config.js";
import { serve } from "../serve.js";
import { createMissingFiles, moveUrls, writeSummary, type GridSummary } from "./files.js";
import { layoutOf, type Shape } from "./layout.js";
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

/** Runs a dispatcher and its sites in this process, on loopback. What is not asked for is as it was the last time. */
export async function up(directory: string, asked: Partial<Settings>): Promise<TestGrid> {
  const folder = resolve(directory);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const unlock = await lockFolder(folder);
  const summary = await prepare(folder, asked).catch(async (error: unknown) => {
    await unlock();
    throw error;
  });
  const running = await startAll(async (onClose) => {
    onClose(unlock);
    for (const name of [...Object.keys(summary.sites), "dispatcher"]) {
      const service = await serve(await loadConfig(join(folder, name, "config.yaml")), "warn");
      onClose(() => service.close());
    }
    await writeSummary(folder, summary);
  });
  return { ...running, summary };
}

async function prepare(folder: string, asked: Partial<Settings>): Promise<GridSummary> {
  const memory = new DurableFile<Settings>(join(folder, "up.json"));
  const before = await memory.read();
  const setting = (name: keyof Settings): number => asked[name] ?? (before ?? DEFAULTS)[name];
  const shape = { sites: setting("sites"), nodes: setting("nodes"), cpus: setting("cpus") };
  for (const name of ["sites", "nodes", "cpus"] as const) {
    if (!before || before[name] === shape[name]) continue;
    const wayOut = "edit the config.yaml files there, or choose another --dir";
    throw new Refusal("invalid", `the grid in ${folder} was made with --${name} ${before[name]}; ${wayOut}`);
  }
  const port = setting("port") || (await freePorts(shape.sites + 1));
  if (port + shape.sites > HIGHEST_PORT) throw new Refusal("invalid", `the sites' ports after ${port} do not exist`);

  const layout = layoutOf(folder, port, shape.sites);
  const summary = await createMissingFiles(layout, shape);
  if (port !== before?.port) {
    await moveUrls(layout);
    await memory.write({ ...shape, port });
  }
  return summary;
}
