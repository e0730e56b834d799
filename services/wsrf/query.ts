import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { qualify } from "../../wsdl/dialect.js";
import { INVALID_QUERY, QUERY_FAILED, UNKNOWN_QUERY_DIALECT } from "../../wsdl/messages/resource-operations.js";
import { XPATH_DIALECT, type Query } from "../../wsdl/messages/resource-operations.js";
import { codeOf, Refusal } from "../../wsdl/model/errors.js";
import { TypedFault } from "../../wsdl/soap/faults.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { element, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";
import { KeyedQueues, SerialQueue } from "../runtime/serial-queue.js";
import type { Answer, Question } from "./query-worker.js";
import type { Call } from "./service.js";

const WORKER_MEGABYTES = 256;

// A short expression can take exponential time, so the process has one thread for them all. A user has one place in
// its queue, and so waits for at most one query of each other user.
const [usersTurns, threadsTurns] = [new KeyedQueues(), new SerialQueue()];
let thread: Worker | undefined;

/** Selected elements come back as they are; any other result as text in a `value` element. */
export async function evaluateQuery(
  { language, expression, prefixes: inScope }: Query,
  root: () => Promise<XmlElement>,
  call: Call,
): Promise<XmlElement[]> {
  const { caller, dialect, limits } = call;
  const answer = await usersTurns.run(caller.subject, async () => {
    if (call.isAbandoned()) throw new Refusal("unavailable", "the client did not wait for its query");
    const document = serializeXml(await root(), { lossy: true });
    if (language !== XPATH_DIALECT)
      throw new TypedFault("unsupported", UNKNOWN_QUERY_DIALECT, `the only query dialect is ${XPATH_DIALECT}`);
    // Those of outer elements are inherited, and would not be copied to the thread.
    const prefixes: Record<string, string | undefined> = {};
    for (const prefix in inScope) prefixes[prefix] = inScope[prefix];
    return threadsTurns.run(() => ask({ document, expression, prefixes, timeLimit: limits.maxQueryTime }));
  });
  if (answer.kind === "malformed")
    throw new TypedFault("invalid", INVALID_QUERY, `${excerpt(expression)} is not an XPath 1.0 expression`);
  if (answer.kind === "failed")
    throw new TypedFault("invalid", QUERY_FAILED, `${excerpt(expression)} cannot be evaluated: ${answer.cause}`);
  const value = qualify({ vocabulary: "gridslot", name: "value" }, dialect);
  return answer.items.map((item) => ("xml" in item ? parseXml(item.xml) : element(value, [item.text])));
}

async function ask(question: Question): Promise<Answer> {
  const resourceLimits = { maxOldGenerationSizeMb: WORKER_MEGABYTES };
  const worker = (thread ??= new Worker(new URL("query-worker.js", import.meta.url), { resourceLimits }));
  try {
    worker.postMessage(question);
    const [answer] = (await once(worker, "message")) as [Answer];
    return answer;
  } catch (error) {
    thread = undefined;
    if (codeOf(error) !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
    return { kind: "failed", cause: `it needs over ${WORKER_MEGABYTES} MB` };
  } finally {
    worker.unref();
  }
}
