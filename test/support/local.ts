import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { Connection } from "../../clients/torque/connection.js";
import type { JobAttributes, ScriptSubmission } from "../../wsdl/torque/attributes.js";
import { SiteFolder } from "../../wsdl/torque/spool.js";
import type { TestGrid } from "./grid.js";
import { scratchFolder } from "./scratch.js";

export type Extras = Partial<Omit<ScriptSubmission, "attributes">>;

export function scriptSubmission(
  text: string,
  attributes: JobAttributes,
  workDir: string,
  extras: Extras = {},
): ScriptSubmission {
  return {
    ...{
      script: Buffer.from(text).toString("base64"),
      scriptPath: "STDIN",
      arguments: [],
      umask: 0o022,
      commandLine: "",
    },
    ...extras,
    attributes: { name: "job", ...attributes },
    variables: { PBS_O_WORKDIR: workDir, ...extras.variables },
  };
}

export const folderOf = (grid: TestGrid, site = "site1") => new SiteFolder(join(grid.folder, "spool"), site);

/** A site's socket, and a working folder, for the current test. */
export async function localClient(grid: TestGrid, site?: string) {
  const [connection, cwd] = [await Connection.open(folderOf(grid, site)), scratchFolder()];
  onTestFinished(() => connection.close());
  const job = async (id: string) => (await connection.call("listJobs", { id }))[0]!;
  return {
    cwd,
    job,
    call: connection.call.bind(connection) as Connection["call"],
    submit: async (text: string, attributes: JobAttributes = {}, extras?: Extras) =>
      (await connection.call("submitJob", scriptSubmission(text, attributes, cwd, extras))).id,
    async finished(id: string) {
      const states = async () => new Set((await connection.call("listJobs", { id })).map(({ state }) => state));
      await expect.poll(states).toEqual(new Set(["C"]));
      return job(id);
    },
  };
}
