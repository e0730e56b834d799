import { existsSync, readFileSync } from "node:fs";
import { GT40, namespaceOf, type Dialect, type Vocabulary } from "./dialect.js";
import { packageFile } from "./package-files.js";

/** From the folder that holds `services`. */
export function schemaPath(vocabulary: Vocabulary, dialect: Dialect): string {
  return `schemas/${dialect === GT40 ? "" : `${dialect.name}/`}${vocabulary}.xsd`;
}

/** A dialect has a file of its own only where more than the namespaces differ. */
export function readSchema(name: string, dialect: Dialect): string | undefined {
  if (!Object.hasOwn(dialect.namespaces, name)) return undefined;
  const paths = [dialect, GT40].map((it) => packageFile(`wsdl/${schemaPath(name as Vocabulary, it)}`));
  const path = paths.find((it) => existsSync(it));
  const vocabularies = new Map(Object.entries(GT40.namespaces).map(([key, uri]) => [uri, key as Vocabulary]));
  const translated = (whole: string, uri: string): string => {
    const vocabulary = vocabularies.get(uri);
    return vocabulary ? `"${namespaceOf(vocabulary, dialect)}"` : whole;
  };
  return path && readFileSync(path, "utf8").replace(/"(http:[^"]+)"/g, translated);
}
