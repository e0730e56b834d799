import { serviceUrl, type Contract } from "./contracts.js";
import { replyAction, requestAction, type Dialect, type Term, type Vocabulary } from "./dialect.js";
import { replyTerm, type Operation } from "./messages/operation.js";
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

const faultsOf = ({ faults = [] }: Operation): Term[] => [BASE_FAULT, ...faults];

/** The same fault name occurs in two vocabularies, and WSDL has one set of names for messages. */
const faultMessage = ({ vocabulary, name }: Term): string => `${vocabulary}${name}`;

/** The WSDL of a service at `origin`. Each vocabulary's schema is a file of its name in a sibling folder. */
export function writeDefinitions(contract: Contract, origin: string, dialect: Dialect): string {
  const { operations, portType, key } = contract;
  const keyHeader = key?.optional ? undefined : key;
  const faults = [...new Map(operations.flatMap(faultsOf).map((fault) => [faultMessage(fault), fault])).values()];
  const terms = [...operations, ...faults, key, contract.propertyDocument];
  const vocabularies = [...new Set<Vocabulary>(terms.flatMap((term) => term?.vocabulary ?? []))];
  const message = (name: string, part: string, term: Term): XmlElement =>
    wsdl("message", { name }, wsdl("part", { name: part, element: `${term.vocabulary}:${term.name}` }));
  const imports = vocabularies.map((vocabulary) =>
    xsd("import", { namespace: dialect.namespaces[vocabulary], schemaLocation: `../schemas/${vocabulary}.xsd` }),
  );
  const targetNamespace = dialect.namespaces[contract.vocabulary];

  const definitions = wsdl(
    "definitions",
    { name: contract.name, targetNamespace },
    wsdl("types", {}, xsd("schema", { targetNamespace: `urn:gridslot:wsdl:${contract.name}` }, ...imports)),
    ...(keyHeader ? [message("ResourceKey", keyHeader.name, keyHeader)] : []),
    ...operations.flatMap((operation) => [
      message(`${operation.name}Request`, "parameters", operation),
      message(`${operation.name}Response`, "parameters", replyTerm(operation)),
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
  const declared = ["addressing" as const, ...vocabularies].map((name) => [name, dialect.namespaces[name]] as const);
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
    ...faultsOf(operation).map((fault) => wsdl("fault", { name: fault.name, message: `tns:${faultMessage(fault)}` })),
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
    ...faultsOf(operation).map(({ name }) => wsdl("fault", { name }, soap("fault", { name, use: "literal" }))),
  );
}
