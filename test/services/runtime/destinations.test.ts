import { expect, test } from "vitest";
import { isRule, whyForbidden } from "../../../services/runtime/destinations.js";

const DEFAULT = { deny: [], linkLocal: false };
const verdict = (policy, address, host = address) => whyForbidden({ ...DEFAULT, ...policy }, { host, address });

test.each([
  "169.254.0.1",
  "169.254.255.255",
  "::ffff:169.254.7.7",
  "::ffff:a9fe:707",
  "fe80::1",
  "fe80::1%eth0",
  "febf::1",
  "fd00:ec2::7",
  "64:ff9b::a9fe:707",
])("%s is link-local, also behind a name or within a wide allowance", (address) => {
  expect(verdict({}, address)).toMatch(/is link-local/);
  expect(verdict({ allow: ["0.0.0.0/0", "::/0", "files.example"] }, address, "files.example")).toMatch(/link-local/);
  expect(verdict({ linkLocal: true }, address)).toBeUndefined();
});

test.each(["192.0.2.1", "169.253.255.255", "169.255.0.0", "127.0.0.1", "::1", "2001:db8::1"])(
  "%s is open by default",
  (address) => expect(verdict({}, address)).toBeUndefined(),
);

test.each(["0.0.0.0", "0.1.2.3", "::", "::ffff:0.0.0.0"])("%s is no way around a rule against loopback", (address) =>
  expect(verdict({}, address)).toMatch(/not the address of a host/),
);

test.each([
  [{ deny: ["10.0.0.0/8"] }, "10.1.2.3", "files.example", false],
  [{ deny: ["10.0.0.0/8"] }, "::ffff:10.1.2.3", "files.example", false],
  [{ deny: ["10.0.0.0/8"] }, "11.1.2.3", "files.example", true],
  [{ deny: ["Files.Example"] }, "192.0.2.1", "files.example.", false],
  [{ allow: ["*.example"] }, "192.0.2.1", "a.b.example", true],
  [{ allow: ["*.lab.example"] }, "192.0.2.1", "otherlab.example", false],
  [{ allow: ["*.example"], deny: ["192.0.2.1"] }, "192.0.2.1", "a.example", false],
  [{ allow: [] }, "192.0.2.1", "a.example", false],
])("%j lets %s as %s through: %s", (policy, address, host, isOpen) => {
  const refusal = `this service's owner does not let it connect to ${host} (${address})`;
  expect(verdict(policy, address, host)).toBe(isOpen ? undefined : refusal);
});

test("a rule that could never match is known for one", () => {
  expect(["10.0.0.0/8", "::1", "node1", "*.lab.example"].filter((rule) => !isRule(rule))).toEqual([]);
  expect(["10.0.0.0/33", "10.0.0", "https://host", "host:80", "*", "a b", ""].filter(isRule)).toEqual([]);
});
