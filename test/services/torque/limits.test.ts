import { chmodSync } from "node:fs";
import { expect, test } from "vitest";
import { readInput } from "../../../services/torque/requests.js";
import { prepareSpool } from "../../../services/torque/spool-folders.js";
import { DIALECTS } from "../../../wsdl/dialect.js";
import { writeEnvelope } from "../../../wsdl/soap/envelope.js";
import { SiteFolder } from "../../../wsdl/torque/spool.js";
import { element } from "../../../wsdl/xml/element.js";
import { scratchFolder } from "../../support/scratch.js";
import { at } from "../scheduler/test-site.js";
import { frontWith } from "./test-front.js";

test.each([
  [{ outputPath: "$X.log" }, { X: "\x1b[1m" }, "holds a control character"],
  [{}, { PBS_O_WORKDIR: "/a\x01b" }, "holds a control character"],
  [{ name: "n".repeat(255) }, {}, "has a name of over 255 bytes"],
  [{ errorPath: "$X$X" }, { X: "a/".repeat(2000) }, "is over 4095 bytes"],
])("an output path that cannot be written or shown is refused (%#)", async (attributes, variables, message) => {
  const { qsub, call, states } = await frontWith({ nodes: 1 });
  for (const array of [undefined, "1-2"]) await expect(qsub(attributes, { variables, array })).rejects.toThrow(message);
  expect(await states()).toBe("");
  const id = await qsub({}, { variables: { X: "\x01" }, held: true });
  await expect(call("alterJob", { id, attributes: { outputPath: "$X" } })).rejects.toThrow("control character");
});

test("a stored text that XML cannot carry fails no reply", () => {
  const payload = element({ namespace: "", name: "stdout" }, ["/a\x01b"]);
  expect(writeEnvelope({ dialect: DIALECTS[0], headers: [], payload })).toContain("/a\uFFFDb");
});

test("attributes are bounded for a job, and more tightly for each of many members", async () => {
  const { qsub, call } = await frontWith({ nodes: 1 });
  const large = (length: number) => ({
    resources: Object.fromEntries(Array.from({ length }, (_, index) => [`x${index}`, "x".repeat(4000)])),
  });
  await expect(qsub(large(100))).rejects.toThrow("a job may have 131072");
  await qsub(large(25));
  await expect(qsub(large(25), { array: "1-200" })).rejects.toThrow("each of 200 members may have");
  const id = await qsub({}, { array: "1-200", held: true });
  await expect(call("alterJob", { id, attributes: large(25) })).rejects.toThrow("each of 200 members may have");
});

test("a start time that is too late for the job's reservation is refused", async () => {
  const { qsub, call } = await frontWith({ nodes: 1 });
  const resources = { advres: (await call("reserve", { nodeCount: 1, duration: 60_000 })).id };
  await expect(qsub({ resources, notBefore: at("1h") })).rejects.toThrow("too soon for a job");
  const id = await qsub({ resources, notBefore: at("10s") });
  await expect(call("alterJob", { id, attributes: { notBefore: at("1h") } })).rejects.toThrow("too soon for a job");
});

test.each([
  [{ notBefore: Date.UTC(2300, 11, 31) }, /^start time: it must be from 1970 to \d{4}$/],
  [{ outputPath: "x".repeat(5000) }, "output path: its length must be at most 4096"],
])("a value out of bounds is refused in plain words (%#)", (attributes, message) => {
  expect(() => readInput("alterJob", { id: "1", attributes })).toThrow(message);
});

test("a spool that others can write to is refused, also if it is sticky", () => {
  const spool = scratchFolder();
  chmodSync(spool, 0o1777);
  expect(() => prepareSpool(new SiteFolder(spool, "site1"))).toThrow("another account can write to it");
});
