import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { asciiLowerCase, canonicalSubject, sameSubject } from "../../security/names.js";
import { TAG, decode, encode } from "../../security/x509/der.js";
import { readName, sameName } from "../../security/x509/name.js";
import { ATTRIBUTE } from "../../security/x509/oids.js";
import { parseSubject } from "../../security/x509/parse-subject.js";
import { makeName, oid, sequence } from "../../security/x509/writing.js";

const attribute = (type: string, tag: number, bytes: Buffer) => sequence(oid(type), encode(tag, bytes));
const nameOf = (...attributes: Buffer[]) => readName(decode(sequence(encode(TAG.set, ...attributes))));

test.each([
  ["/O=Grid/CN=user1", "/o=GRID/cn=User1", true],
  ["/CN=a/emailAddress=a@example.org", "/CN=a/E=a@example.org", true],
  ["/CN=a/Email=a@example.org", "/CN=a/e=a@example.org", true],
  ["/UID=1", "/USERID=1", true],
  ["/CN=café", "/CN=caf\\xC3\\xa9", true],
  ["/CN=host/example.org", "/CN=host\\/example.org", true],
  ["/CN=café", "/CN=CAFÉ", false],
  ["/CN=\u212A", "/CN=k", false],
  ["/CN=a/CN=b", "/CN=a\\/CN=b", false],
  ["/CN=a+UID=b", "/CN=a\\+UID=b", false],
  ["/CN=user1", "/CN=user1/CN=proxy", false],
  ["/CN=user1", "/CN=user1 ", false],
  ["/CN=user1", "/CN=*", false],
])("%s and %s are the same subject: %s", (a, b, expected) => {
  expect(sameSubject(a, b)).toBe(expected);
});

describe("the slash form", () => {
  test.each([
    ["UTF8String", TAG.utf8String, Buffer.from("café")],
    ["TeletexString", TAG.teletexString, Buffer.from("café", "latin1")],
    ["BMPString", TAG.bmpString, Buffer.from("café", "utf16le").swap16()],
    ["UniversalString", TAG.universalString, Buffer.from("000000630000006100000066000000e9", "hex")],
  ])("decodes a %s", (_, tag, bytes) => {
    const name = nameOf(attribute(ATTRIBUTE.CN, tag, bytes));
    expect(name.text).toBe("/CN=café");
    expect(sameName(name, parseSubject("/CN=Café"))).toBe(true);
  });

  test.each([
    ["host/example.org", "/CN=host/example.org"],
    ["a/CN=b", "/CN=a\\/CN=b"],
    ["a\\", "/CN=a\\x5C"],
    ["a\0b\nc", "/CN=a\\x00b\\x0Ac"],
  ])("writes the CN %j as %s", (value, text) => {
    expect(makeName([{ oid: ATTRIBUTE.CN, value }]).text).toBe(text);
  });

  test("joins the attributes of one part with +, and gives an unknown one its OID", () => {
    const [a, b] = [ATTRIBUTE.CN, "2.999.1"].map((type) => attribute(type, TAG.utf8String, Buffer.from("x")));
    expect(nameOf(a!, b!).text).toBe("/CN=x+2.999.1=x");
  });

  const value = fc.string({
    unit: fc.constantFrom("/", "\\", "+", "CN=", "E=", "a", "é", "x5C", "xC3", "\n"),
    minLength: 1,
  });
  const attributes = fc.array(
    fc.record({ oid: fc.constantFrom(ATTRIBUTE.CN, ATTRIBUTE.O), value: value.filter((text) => text.trim() !== "") }),
    { minLength: 1, maxLength: 3 },
  );

  test("is read back as the same name", () => {
    const roundTrip = fc.property(attributes.map(makeName), (name) => parseSubject(name.text).der.equals(name.der));
    fc.assert(roundTrip, { seed: 1, numRuns: 500 });
  });

  test("keeps the parts of a name apart, also as a canonical key", () => {
    // Inside a value, E= is folded to emailAddress= too; that cannot move a boundary.
    const folded = (text: string) => asciiLowerCase(text).replaceAll("/e=", "/emailaddress=");
    const keepsParts = fc.property(attributes, (parts) => {
      const key = canonicalSubject(makeName(parts).text);
      expect(canonicalSubject(key)).toBe(key);
      expect(parseSubject(key).parts.map(([part]) => part?.value)).toEqual(parts.map((part) => folded(part.value)));
    });
    fc.assert(keepsParts, { seed: 1, numRuns: 500 });
  });
});

test.each([
  ["CN=user1,O=Grid", "write it like /O=Grid/OU=Lab/CN=user1"],
  ["", "write it like"],
  ["/O=Grid/CN=", "its CN is empty"],
  ["/O=Grid/XY=1", "XY is not a known attribute"],
  ["/C=Germany", "a country's two letters"],
  ["/DC=café", "its DC must be ASCII"],
  ["/CN=caf\\xE9", "are not UTF-8"],
])("%j is not a subject", (text, cause) => {
  expect(() => parseSubject(text)).toThrow(cause);
});
