import { DOMParser, XMLSerializer, type Node as DomNode } from "@xmldom/xmldom";
import xpath from "xpath";
import { qualify, type Dialect } from "../../wsdl/dialect.js";
import { INVALID_QUERY, QUERY_FAILED, UNKNOWN_QUERY_DIALECT } from "../../wsdl/messages/resource-operations.js";
import { XPATH_DIALECT, type Query } from "../../wsdl/messages/resource-operations.js";
import { messageOf } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import { TypedFault } from "../../wsdl/soap/faults.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { element, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { withTimeLimit } from "../runtime/time-limit.js";

/** A short expression can take exponential time. */
const TIME_LIMIT = SECOND;

/** Selected elements come back as they are; any other result as text in a `value` element. */
export function evaluateQuery(query: Query, root: XmlElement, dialect: Dialect): XmlElement[] {
  const { language, expression, prefixes } = query;
  if (language !== XPATH_DIALECT) {
    throw new TypedFault("unsupported", UNKNOWN_QUERY_DIALECT, `the only query dialect is ${XPATH_DIALECT}`);
  }
  const evaluator = compile(expression);
  const document = new DOMParser().parseFromString(serializeXml(root, { lossy: true }), "text/xml") as unknown as Node;
  const value = (text: string): XmlElement =>
    element(qualify({ vocabulary: "gridslot", name: "value" }, dialect), [text]);
  const copy = (node: Node): XmlElement =>
    xpath.isElement(node) || xpath.isDocumentNode(node)
      ? parseXml(new XMLSerializer().serializeToString(node as unknown as DomNode))
      : value(node.nodeValue ?? "");
  try {
    return withTimeLimit(TIME_LIMIT, () => {
      const result = evaluator.evaluate({ node: document, namespaces: (prefix) => prefixes[prefix] });
      return "toArray" in result ? (result as xpath.XPathNodeSet).toArray().map(copy) : [value(result.stringValue())];
    });
  } catch (error) {
    throw new TypedFault("invalid", QUERY_FAILED, `${excerpt(expression)} cannot be evaluated: ${messageOf(error)}`);
  }
}

function compile(expression: string): xpath.XPathEvaluator {
  try {
    return xpath.parse(expression);
  } catch {
    throw new TypedFault("invalid", INVALID_QUERY, `${excerpt(expression)} is not an XPath 1.0 expression`);
  }
}
