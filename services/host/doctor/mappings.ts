import { readdirSync } from "node:fs";
import { defaultGridMapfilePath, parseGridMapfile, type Mappings } from "../../../security/gridmap.js";
import { counted } from "../../../wsdl/text/phrases.js";
import { parseFile } from "../../../wsdl/text/read-file.js";
import type { Config } from "../config-schema.js";
import { problem, problemFrom, unlessFaulty, warning, type Finding } from "./finding.js";

const pathOf = ({ security }: Config): string => security.gridMapfile ?? defaultGridMapfilePath();
const isPool = (account: string): boolean => account.startsWith(".");

/** Not through `GridMapfile`, whose look-ups lease pool accounts. */
function mappingsOf(config: Config): Promise<Mappings> {
  return parseFile(pathOf(config), (bytes) => parseGridMapfile(Buffer.from(bytes)));
}

export async function checkMappings(config: Config): Promise<Finding[]> {
  const [path, { entries, unclosedLines, repeatedLines, encodingProblem }] = [pathOf(config), await mappingsOf(config)];
  const at = (line: number): string => `${path}: line ${line}`;
  const findings = [
    ...unclosedLines.map((line) => problem(`${at(line)}: a quote is not closed`, "close it after the subject")),
    ...repeatedLines.map((line) =>
      warning(`${at(line)}: an earlier line has that subject, and wins`, "list its accounts on one line, with commas"),
    ),
  ];
  if (encodingProblem) findings.push(problemFrom(`${path}: its ${encodingProblem}`, "save it as UTF-8"));
  for (const [subject, { line, accounts }] of entries) {
    const [first = ""] = accounts;
    if (!subject.startsWith("/"))
      findings.push(problem(`${at(line)}: that is no subject`, 'write it like "/O=Example/CN=Ada Lovelace" ada'));
    else if (first === "") findings.push(problem(`${at(line)}: it has no account`, "put one after the subject"));
    else if (isPool(first)) findings.push(...checkPool(config, first, at(line)));
  }
  if (entries.size === 0) findings.push(warning(`${path} maps nobody`, 'add a line like "/O=Example/CN=ada" ada'));
  return unlessFaulty(findings, `${path} maps ${counted(entries.size, "subject")}`);
}

/** None if the file cannot be read, which its own check tells. */
export async function mappedAccounts(config: Config): Promise<string[]> {
  const entries = (await mappingsOf(config).catch(() => undefined))?.entries.values() ?? [];
  return [...new Set([...entries].flatMap(({ accounts }) => accounts))].filter((it) => it !== "" && !isPool(it));
}

function checkPool({ security }: Config, pool: string, place: string): Finding[] {
  const folder = security.poolDir ?? process.env.GRIDMAPDIR;
  const mend = `set security.poolDir to a folder with an empty file for each account, such as ${pool.slice(1)}001`;
  try {
    if (folder && readdirSync(folder).some((name) => name.startsWith(pool.slice(1)))) return [];
    return [problem(`${place}: the pool ${pool} has no account`, mend)];
  } catch (error) {
    return [problemFrom(error, mend)];
  }
}
