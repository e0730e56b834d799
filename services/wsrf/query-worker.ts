// The thread that evaluates XPath. query.ts starts it, and sends it one question at a time.
import { parentPort } from "node:worker_threads";
import { DOMParser, XMLSerializer, type Node as DomNode } from "@xmldom/xmldom";
import xpath from "xpath";
import { messageOf } from "../../wsdl/model/errors.js";
import type { Duration } from "../../wsdl/model/time.js";
import { setting } from "../runtime/limits.js";
import { TimeLimitExceeded, withTimeLimit } from "../runtime/time-limit.js";

/** An expression can select each element of a document together with all that it is in. */
const LONGEST_RESULT = 4 * 1024 * 1024;

export interface Question {
  readonly document: string;
  readonly expression: string;
  readonly prefixes: Readonly<Record<string, string | undefined>>;
  readonly timeLimit: Duration;
}

type Item = { readonly xml: string } | { readonly text: string };

export type Answer =
  | { readonly kind: "found"; readonly items: readonly Item[] }
  | { readonly kind: "malformed" }
  | { readonly kind: "failed"; readonly cause: string };

parentPort?.on("message", (question: Question) => parentPort?.postMessage(answer(question)));

function answer(question: Question): Answer {
  try {
    return withTimeLimit(question.timeLimit, () => evaluate(question));
  } catch (error) {
    const cause = messageOf(error);
    return {
      kind: "failed",
      cause: error instanceof TimeLimitExceeded ? `${cause} ${setting("maxQueryTime")}` : cause,
    };
  }
}

function evaluate({ document, expression, prefixes }: Question): Answer {
  const evaluator = compile(expression);
  if (!evaluator) return { kind: "malformed" };
  const node = new DOMParser().parseFromString(document, "text/xml") as unknown as Node;
  const result = evaluator.evaluate({ node, namespaces: (prefix) => prefixes[prefix] });

  let length = 0;
  const counted = (text: string): string => {
    if ((length += text.length) <= LONGEST_RESULT) return text;
    throw new Error(`its result is over ${LONGEST_RESULT} characters; select less`);
  };
  const itemOf = (found: Node): Item =>
    xpath.isElement(found) || xpath.isDocumentNode(found)
      ? { xml: counted(new XMLSerializer().serializeToString(found as unknown as DomNode)) }
      : { text: counted(found.nodeValue ?? "") };
  const items =
    "toArray" in result
      ? (result as xpath.XPathNodeSet).toArray().map(itemOf)
      : [{ text: counted(result.stringValue()) }];
  return { kind: "found", items };
}

function compile(expression: string): xpath.XPathEvaluator | undefined {
  try {
    return xpath.parse(expression);
  } catch {
    return undefined;
  }
}
