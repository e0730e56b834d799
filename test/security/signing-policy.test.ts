import fc from "fast-check";
import { expect, test } from "vitest";
import { escapeValue } from "../../security/names.js";
import { formatSigningPolicy, parseSigningPolicy, policyProblem } from "../../security/signing-policy.js";

const CA = "/O=Grid/CN=CA/emailAddress=ca@example.org";
const POLICY = `# The CA's namespace
 access_id_CA  X509    '/O=Grid/CN=CA/Email=ca@example.org'
 pos_rights    globus  CA:sign
 cond_subjects globus  '"/O=Grid/OU=Café/*" "/O=Lab/*/CN=host/*.example.org"
                        "/O=Exact/CN=user1"'
 cond_banned_subjects globus '/O=Grid/OU=Café/CN=banned'

 access_id_CA  X509    '/O=Other/CN=CA'
 pos_rights    globus  CA:sign
 cond_subjects globus  '"/O=Other/*"'
`;

const permits = (policy: string | Buffer, subject: string, authority = CA) =>
  policyProblem(parseSigningPolicy(Buffer.from(policy)), authority, subject) === undefined;

test.each([
  ["/O=Grid/OU=Café/CN=user1", true],
  ["/o=grid/ou=café/CN=user1", true],
  ["/O=Grid/OU=Caféteria/CN=user1", false],
  ["/O=Grid/OU=Café/CN=banned", false],
  ["/O=Lab/OU=a/CN=host/node.example.org", true],
  ["/O=Lab/OU=a/CN=host/node.example.org.example.com", false],
  ["/O=Exact/CN=user1", true],
  ["/O=Exact/CN=user10", false],
  ["/O=Other/CN=user1", false],
])("%s is permitted: %s", (subject, expected) => {
  expect(permits(POLICY, subject)).toBe(expected);
});

test.each([
  ["a byte-order mark and Windows line ends", Buffer.from(`\uFEFF${POLICY.replaceAll("\n", " \r\n")}`)],
  ["UTF-16", Buffer.from(`\uFEFF${POLICY}`, "utf16le")],
  ["a comment in Latin-1", Buffer.concat([Buffer.from("# café\n", "latin1"), Buffer.from(POLICY)])],
])("a policy is read with %s", (_, bytes) => {
  expect(parseSigningPolicy(bytes)).toEqual(parseSigningPolicy(Buffer.from(POLICY)));
});

test("negative rights win", () => {
  const denial = `access_id_CA X509 '${CA}'\nneg_rights globus CA:sign\ncond_subjects globus '"/O=Exact/*"'`;
  expect(permits(POLICY + denial, "/O=Exact/CN=user1")).toBe(false);
});

test.each([
  ["cond_subjects globus '*'", "line 1: cond_subjects must follow access_id_CA and pos_rights"],
  ["access_id_CA X509 'a'\npos_rights globus", "line 2: pos_rights has no value"],
  ["\n\naccess_id X509 'a'", "line 3: access_id is not one of access_id_CA,"],
  [`access_id_CA X509 'a'\npos_rights globus CA:sign\ncond_subjects globus '"a" "b'`, "line 3: a quote is not closed"],
])("%j is refused with its line", (text, message) => {
  expect(() => parseSigningPolicy(Buffer.from(text))).toThrow(message);
});

test("a pattern full of stars does not hang on a long subject", () => {
  expect(permits(formatSigningPolicy(CA, [`${"*a".repeat(30)}b`]), `/CN=${"a".repeat(5000)}`)).toBe(false);
});

test("what is written is read back, whatever the names hold", () => {
  const value = fc.string({ unit: fc.constantFrom(..."a'\"\\/+=# xé\n27"), minLength: 1 }).map(escapeValue);
  const roundTrip = fc.property(value, (text) => {
    const policy = formatSigningPolicy(`/O=${text}/CN=CA`, [`/O=${text}/*`]);
    expect(permits(policy, `/O=${text}/CN=user1`, `/O=${text}/CN=CA`)).toBe(true);
    expect(permits(policy, `/O=${text}x/CN=user1`, `/O=${text}/CN=CA`)).toBe(false);
  });
  fc.assert(roundTrip, { seed: 1, numRuns: 500 });
});

test("any text gives rules, or an error with a line", () => {
  const word = fc.constantFrom(
    "access_id_CA",
    "pos_rights",
    "cond_subjects",
    "CA:sign",
    "'",
    '"',
    "#",
    "\n",
    " ",
    "\\",
  );
  const anyText = fc.property(fc.string({ unit: word, maxLength: 30 }), (text) => {
    try {
      parseSigningPolicy(Buffer.from(text));
    } catch (error) {
      expect((error as Error).message).toMatch(/^line \d+: .+$/);
    }
  });
  fc.assert(anyText, { seed: 1, numRuns: 500 });
});
