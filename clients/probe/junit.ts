import { element, type XmlElement, type XmlNode } from "../../wsdl/xml/element.js";
import { serializeXml, XML_DECLARATION } from "../../wsdl/xml/serialize.js";
import { groupOf, type Result } from "./probe.js";

export function junitReport(name: string, results: readonly Result[]): string {
  const count = (outcome: Result["outcome"]): string => `${results.filter((it) => it.outcome === outcome).length}`;
  const time = results.reduce((sum, { seconds }) => sum + seconds, 0).toFixed(3);
  const totals = { tests: `${results.length}`, failures: count("failed"), errors: "0", skipped: count("skipped") };
  const suite = tag("testsuite", { name, ...totals, time }, results.map(testCase));
  return XML_DECLARATION + serializeXml(tag("testsuites", {}, [suite]), { indent: true, lossy: true });
}

function testCase({ id, claim, outcome, reason = "", seconds }: Result): XmlElement {
  const verdict = tag(outcome === "failed" ? "failure" : "skipped", { message: reason }, [claim]);
  const attributes = { classname: groupOf(id), name: id, time: seconds.toFixed(3) };
  return tag("testcase", attributes, outcome === "passed" ? [] : [verdict]);
}

function tag(name: string, attributes: Record<string, string>, children: readonly XmlNode[]): XmlElement {
  return element({ namespace: "", name }, children, attributes);
}
