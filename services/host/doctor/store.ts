import { accessSync, constants, existsSync } from "node:fs";
import { dirname } from "node:path";
import { FolderArchive } from "../../store/folder-archive.js";
import type { DatabaseArchive } from "../../store/postgres/database-archive.js";
import type { Config } from "../config-schema.js";
import { checkStore, databaseArchive } from "../stores.js";
import { ok, problem, warning, type Finding } from "./finding.js";

export async function checkState(config: Config): Promise<Finding[]> {
  const { store, name, stateDir, logDir, takeOverAfter } = config;
  const findings = [...new Set([stateDir, logDir].map(nearestExisting))].flatMap(checkWritable);
  const database = store && (await databaseArchive(store, name, takeOverAfter));
  const archive = database ?? new FolderArchive(stateDir);
  if (database) findings.push(...(await checkServer(database)));
  if (findings.some(({ status }) => status === "problem")) return findings;
  const found = await checkStore(config, archive);
  const use = found?.holder === undefined ? "can be used" : `is in use by ${found.holder}`;
  return [...findings, ok(`${archive.title} ${found ? use : "is empty, and the first start sets it up"}`)];
}

/** A folder that is missing is made there at the start. */
function nearestExisting(folder: string): string {
  return existsSync(folder) ? folder : nearestExisting(dirname(folder));
}

function checkWritable(folder: string): Finding[] {
  try {
    accessSync(`${folder}/`, constants.W_OK | constants.X_OK);
    return [];
  } catch {
    const mend = "make it a folder of the service's account, and run this check as that account";
    return [problem(`this account cannot write in ${folder}`, mend)];
  }
}

async function checkServer(database: DatabaseArchive): Promise<Finding[]> {
  const { title } = database;
  const { fsync, readOnly, permitted } = await database.serverFacts();
  return [
    readOnly && problem(`${title} is on a server that only reads`, "name the primary in store"),
    !permitted && problem(`the role may not write ${title}`, "make it the owner of the database and of its tables"),
    !fsync && warning(`a power cut can lose ${title}, as its server has fsync off`, "set fsync = on"),
  ].filter((finding) => finding !== false);
}
