import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { dialectNamed } from "../../wsdl/dialect.js";
import { readSchema } from "../../wsdl/schema-files.js";
import { childElements, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { runProgram } from "./command.js";
import { NAMESPACES, namespacesIn, type Version } from "./raw-soap.js";
import { scratchFolder } from "./scratch.js";
import { sharedData } from "./shared.js";

const ORIGINALS = {
  "4.0": [
    "gt40/wsrf/properties/WS-ResourceProperties.wsdl",
    "gt40/wsrf/lifetime/WS-ResourceLifetime.wsdl",
    "gt40/wsrf/notification/WS-BaseN.wsdl",
    "gt40/gram/managed_job_factory_port_type.wsdl",
    "gt40/gram/managed_job_port_type.wsdl",
    "gt40/gram/managed_executable_job_port_type.wsdl",
    "gt40/gram/managed_multi_job_port_type.wsdl",
    "gt40/delegationService/delegation_factory_flattened.wsdl",
    "gt40/delegationService/delegation_flattened.wsdl",
  ],
  "4.2": [
    "gt42/wsrf/resource/r-2.xsd",
    "gt42/gram/jdd/managed_job_factory_port_type.wsdl",
    "gt42/gram/jdd/managed_job_port_type.wsdl",
    "gt42/gram/jdd/managed_executable_job_port_type.wsdl",
    "gt42/gram/jdd/managed_multi_job_port_type.wsdl",
    "gt42/gram/jdd/release_managed_job_provider_port_type.wsdl",
    "gt42/gram/jdd/terminate_managed_job_provider_port_type.wsdl",
    "gt40/ws/trust/ws-trust.xsd",
    "gt40/delegationService/delegation_factory_flattened.wsdl",
  ],
};

function saved(name: string, text: string, folder = scratchFolder()) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

const schemaOf = (namespace: string, content: string[]) =>
  saved(
    "all.xsd",
    `<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="${namespace}">${content.join("")}</schema>`,
  );

/** xmllint takes one schema, and one file for each namespace. */
function schemaImporting(paths: string[]) {
  const namespaceOf = (path: string) => /targetNamespace=\s*["']([^"']+)/.exec(readFileSync(path, "latin1"))![1]!;
  const imports = [...new Set(paths.map(namespaceOf))].map((namespace) => {
    const own = paths.filter((path) => namespaceOf(path) === namespace);
    const path =
      own.length === 1
        ? own[0]
        : schemaOf(
            namespace,
            own.map((it) => `<include schemaLocation="${it}"/>`),
          );
    return `<import namespace="${namespace}" schemaLocation="${path}"/>`;
  });
  return schemaOf("urn:all", imports);
}

/** The schema inside a WSDL file, as a file of its own. */
function schemaIn(wsdlPath: string, version: Version) {
  // No copy of GT 4.2's WSDL for delegation is known, so 4.0's stands in, under the later namespace.
  const definitions = parseXml(readFileSync(wsdlPath, "latin1").replaceAll(NAMESPACES.dl, namespacesIn(version).dl));
  const [schema] = childElements(childElements(definitions).find(({ name }) => name === "types")!);
  const standalone = serializeXml({ ...schema!, prefixes: { ...definitions.prefixes, ...schema!.prefixes } });
  const located = (_: string, path: string) => `schemaLocation="${resolve(dirname(wsdlPath), path)}"`;
  return saved("inline.xsd", standalone.replace(/schemaLocation="([^"]+)"/g, located));
}

/** As a service hands them out. */
export function ourSchemas(version: Version = "4.0") {
  const [dialect, folder] = [dialectNamed(version), scratchFolder()];
  return schemaImporting(
    Object.keys(dialect.namespaces).map((name) => saved(`${name}.xsd`, readSchema(name, dialect)!, folder)),
  );
}

export const globusSchemas = (version: Version = "4.0") =>
  schemaImporting(
    ORIGINALS[version]
      .map((name) => sharedData("schemas", name))
      .map((path) => (path.endsWith(".wsdl") ? schemaIn(path, version) : path)),
  );

/** One line for each element that does not validate. */
export async function complaints(schema: string, elements: XmlElement[]) {
  const folder = scratchFolder();
  const files = elements.map((element, index) => saved(`${index}-${element.name}.xml`, serializeXml(element), folder));
  const { stderr } = await runProgram("xmllint", ["--nonet", "--noout", "--schema", schema, ...files]);
  const lines = stderr.split("\n");
  return files
    .filter((path) => !lines.includes(`${path} validates`))
    .map((path) => lines.find((line) => line.startsWith(path)) ?? stderr);
}
