import { CONTRACTS } from "../../wsdl/contracts.js";
import { GT40, GT42, type Dialect } from "../../wsdl/dialect.js";
import type { Operation } from "../../wsdl/messages/operation.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { didYouMean } from "../../wsdl/text/phrases.js";
import type { QName, XmlElement } from "../../wsdl/xml/element.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { readHandle } from "../cli/endpoint-file.js";
import { originOf, referenceIn } from "../library/handles.js";
import type { Session } from "./command.js";
import { UsageError, type Flag, type Options } from "./options.js";

export const RESOURCE_USAGE = "(-e FILE | -s URL [-k NAME VALUE])";

export const RESOURCE_FLAGS: readonly Flag[] = [
  ["-e --eprFile FILE", "the resource's endpoint reference"],
  ["-s --service URL", "its service, or its handle"],
  ["-k --key NAME VALUE", "its key; the name is like {namespace}ResourceID"],
  ...["-z --authorization TYPE", "-p --protection TYPE", "-m --securityMech TYPE", "-g --delegation MODE"].map(idle),
  ...["-f --descriptor FILE", "-c --serverCertificate FILE", "-l --contextLifetime TIME"].map(idle),
  ...["-a --anonymous", "-d --debug"].map(idle),
];

function idle(syntax: string): Flag {
  return [syntax];
}

export function qualifiedNameIn(typed: string): QName {
  const [, namespace, name] = /^\{(.*)\}(.+)$/.exec(typed.trim()) ?? [];
  if (namespace === undefined || name === undefined) throw new UsageError(`write ${typed} as {namespace}name`);
  return { namespace, name };
}

/** A request is in GT 4.2's dialect if it names something that only that has. */
function dialectOf(mentions: readonly string[]): Dialect {
  const old: string[] = Object.values(GT40.namespaces);
  const later = Object.values(GT42.namespaces).filter((namespace) => !old.includes(namespace));
  return later.some((namespace) => mentions.some((text) => text.includes(namespace))) ? GT42 : GT40;
}

export async function callResource<Input, Output>(
  options: Options,
  session: Session,
  operation: Operation<Input, Output>,
  input: Input,
): Promise<Output> {
  const source = options.oneOf("--eprFile", "--service");
  const named = source && options.value(source);
  if (named === undefined) throw new UsageError("name the resource, with -e or -s");
  const [keyName = "", typedKey] = options.values("--key") ?? [];
  const { address, key } = referenceIn(source === "--eprFile" ? await readHandle(named) : named);
  const service = address.replace(/^.*\//, "");
  const contract = CONTRACTS.find(({ name }) => name === service);
  if (!contract) {
    const hint = didYouMean(
      service,
      CONTRACTS.map(({ name }) => name),
    );
    throw new Refusal("invalid", `${address} is not the URL of one of gridslot's services${hint}`);
  }
  if (!contract.operations.some(({ name }) => name === operation.name))
    throw new Refusal("unsupported", `${service} has no operation ${operation.name}`);
  const target = { origin: originOf(address), contract, key: typedKey ?? (key || undefined) };
  // GT 4.2's jobs have no Destroy.
  const dialect = operation.effect === "reads" ? dialectOf([keyName, ...options.operands]) : GT40;
  return (await session.channel()).transport.call(target, operation, input, { dialect });
}

export function printElements(elements: readonly XmlElement[], session: Session): void {
  for (const element of elements) session.print(serializeXml(element, { indent: true }));
}
