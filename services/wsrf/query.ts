import { createContext, Script } from "node:vm";
import { DOMParser, XMLSerializer, type Node as DomNode } from "@xmldom/xmldom";
import xpath from "xpath";
import { qualify, type Dialect } from "../../wsdl/dialect.js";
import { INVALID_QUERY, QUERY_FAILED, UNKNOWN_QUERY_DIALECT } from "../../wsdl/messages/resource-operations.js";
import { XPATH_DIALECT, type Query } from "../../wsdl/messages/resource-operations.js";
import { messageOf } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import { TypedFault } from "../../wsdl/soap/faults.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { element, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";

/** A short expression can take exponential time. */
const TIME_LIMIT = SECOND;

/** Selected elements come back as they are; any other result as text in a `value` element. */
export function evaluateQuery(query: Query, root: XmlElement, dialect: Dialect): XmlElement[] {
  const { language, expression, prefixes } = query;
  if (language !== XPATH_DIALECT) {
    throw new TypedFault("unsupported", UNKNOWN_QUERY_DIALECT, `the only query dialect is ${XPATH_DIALECT}`);
  }
  const evaluator = compile(expression);
  const document = new DOMParser().parseFromString(serializeXml(root), "text/xml") as unknown as Node;
  const value = (text: string): XmlElement =>
    element(qualify({ vocabulary: "gridslot", name: "value" }, dialect), [text]);
  const copy = (node: Node): XmlElement =>
    xpath.isElement(node) || xpath.isDocumentNode(node)
      ? parseXml(new XMLSerializer().serializeToString(node as unknown as DomNode))
      : value(node.nodeValue ?? "");
  try {
    return withTimeLimit(() => {
      const result = evaluator.evaluate({ node: document, namespaces: (prefix) => prefixes[prefix] });
      return "toArray" in result ? (result as xpath.XPathNodeSet).toArray().map(copy) : [value(result.stringValue())];
    });
  } catch (error) {
    // The time-out's error is made in the script's own realm, so it is no instance of our Error.
    const timedOut = (error as { code?: unknown }).code === "ERR_SCRIPT_EXECUTION_TIMEOUT";
    const cause = timedOut ? `it takes longer than ${formatDuration(TIME_LIMIT)}` : messageOf(error);
    throw new TypedFault("invalid", QUERY_FAILED, `${excerpt(expression)} cannot be evaluated: ${cause}`);
  }
}

function compile(expression: string): xpath.XPathEvaluator {
  try {
    return xpath.parse(expression);
  } catch {
    throw new TypedFault("invalid", INVALID_QUERY, `${excerpt(expression)} is not an XPath 1.0 expression`);
  }
}

const realm = createContext();
const callTask = new Script("task()");

/** Only `vm` can interrupt synchronous code. It is used for its timer, not as a sandbox. */
function withTimeLimit<T>(task: () => T): T {
  realm.task = task;
  try {
    return callTask.runInContext(realm, { timeout: TIME_LIMIT }) as T;
  } finally {
    realm.task = undefined;
  }
}
