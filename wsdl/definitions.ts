import { serviceUrl, type Contract } from "./contracts.js";
import {
  namespaceOf,
  replyAction,
  requestAction,
  termIn,
  type Dialect,
  type Term,
  type Vocabulary,
} from "./dialect.js";
import { replyTerm, requestTerm, type Operation } from "./messages/operation.js";
import { schemaPath } from "./schema-files.js";
import { BASE_FAULT } from "./soap/faults.js";
import { element, type XmlElement, type XmlNode } from "./xml/element.js";
import { serializeXml, XML_DECLARATION } from "./xml/serialize.js";

const STANDARD_PREFIXES = {
  wsdl: "http://schemas.xmlsoap.org/wsdl/",
  soap: "http://schemas.xmlsoap.org/wsdl/soap/",
  xsd: "http://www.w3.org/2001/XMLSchema",
};

type Build = (name: string, attributes: Record<string, string>, ...children: XmlNode[]) => XmlElement;

const builder =
  (namespace: string): Build =>
  (name, attributes, ...children) =>
    element({ namespace, name }, children, attributes);
const wsdl = builder(STANDARD_PREFIXES.wsdl);
const soap = builder(STANDARD_PREFIXES.soap);
const xsd = builder(STANDARD_PREFIXES.xsd);

const faultsOf = ({ faults = [] }: Operation, dialect: Dialect): Term[] =>
  [BASE_FAULT, ...faults].map((fault) => termIn(fault, dialect));

/** The same fault name occurs in two vocabularies, and WSDL has one set of names for messages. */
const faultMessage = ({ vocabulary, name }: Term): string => `${vocabulary}${name}`;

/** The WSDL of a service at `origin`. */
export function writeDefinitions(contract: Contract, origin: string, dialect: Dialect): string {
  const { portType, key } = contract;
  const operations = contract.operations.filter(({ only = dialect.name }) => only === dialect.name);
  const keyHeader = key?.optional ? undefined : key;
  const allFaults = operations.flatMap((operation) => faultsOf(operation, dialect));
  const faults = [...new Map(allFaults.map((fault) => [faultMessage(fault), fault])).values()];
  const terms = [
    ...operations.map((operation) => termIn(operation, dialect)),
    ...faults,
    key,
    contract.propertyDocument,
  ];
  const vocabularies = [...new Set<Vocabulary>(terms.flatMap((term) => term?.vocabulary ?? []))];
  const message = (name: string, part: string, term: Term): XmlElement =>
    wsdl("message", { name }, wsdl("part", { name: part, element: `${term.vocabulary}:${term.name}` }));
  const imports = vocabularies.map((vocabulary) =>
    xsd("import", {
      namespace: namespaceOf(vocabulary, dialect),
      schemaLocation: `../${schemaPath(vocabulary, dialect)}`,
    }),
  );
  const targetNamespace = namespaceOf(contract.vocabulary, dialect);

  const definitions = wsdl(
    "definitions",
    { name: contract.name, targetNamespace },
    wsdl("types", {}, xsd("schema", { targetNamespace: `urn:gridslot:wsdl:${contract.name}` }, ...imports)),
    ...(keyHeader ? [message("ResourceKey", keyHeader.name, keyHeader)] : []),
    ...operations.flatMap((operation) => [
      message(`${operation.name}Request`, "parameters", termIn(requestTerm(operation), dialect)),
      message(`${operation.name}Response`, "parameters", termIn(replyTerm(operation), dialect)),
    ]),
    ...faults.map((fault) => message(faultMessage(fault), "fault", fault)),
    wsdl("portType", { name: portType }, ...operations.map((operation) => abstractOperation(operation, dialect))),
    wsdl(
      "binding",
      { name: `${portType}SOAPBinding`, type: `tns:${portType}` },
      soap("binding", { style: "document", transport: "http://schemas.xmlsoap.org/soap/http" }),
      ...operations.map((operation) => boundOperation(operation, keyHeader, dialect)),
    ),
    wsdl(
      "service",
      { name: contract.name },
      wsdl(
        "port",
        { name: `${portType}Port`, binding: `tns:${portType}SOAPBinding` },
        soap("address", { location: serviceUrl(origin, contract) }),
      ),
    ),
  );
  const declared = ["addressing" as const, ...vocabularies].map((name) => [name, namespaceOf(name, dialect)] as const);
  const prefixes = { ...STANDARD_PREFIXES, ...Object.fromEntries(declared), tns: targetNamespace };
  return `${XML_DECLARATION}${serializeXml({ ...definitions, prefixes }, { indent: true })}\n`;
}

function abstractOperation(operation: Operation, dialect: Dialect): XmlElement {
  const direction = (name: string, suffix: string, action: string): XmlElement => {
    const plain = wsdl(name, { message: `tns:${operation.name}${suffix}` });
    const addressed = { namespace: dialect.namespaces.addressing, name: "Action", value: action };
    return { ...plain, attributes: [...plain.attributes, addressed] };
  };
  return wsdl(
    "operation",
    { name: operation.name },
    wsdl("documentation", {}, operation.summary),
    direction("input", "Request", requestAction(operation, dialect)),
    direction("output", "Response", replyAction(operation, dialect)),
    ...faultsOf(operation, dialect).map((fault) =>
      wsdl("fault", { name: fault.name, message: `tns:${faultMessage(fault)}` }),
    ),
  );
}

function boundOperation(operation: Operation, keyHeader: Term | undefined, dialect: Dialect): XmlElement {
  const body = soap("body", { use: "literal" });
  const headers = keyHeader
    ? [soap("header", { message: "tns:ResourceKey", part: keyHeader.name, use: "literal" })]
    : [];
  return wsdl(
    "operation",
    { name: operation.name },
    soap("operation", { soapAction: requestAction(operation, dialect) }),
    wsdl("input", {}, ...headers, body),
    wsdl("output", {}, body),
    ...faultsOf(operation, dialect).map(({ name }) => wsdl("fault", { name }, soap("fault", { name, use: "literal" }))),
  );
}
