import { DOMParser } from "@xmldom/xmldom";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Refusal } from "../../wsdl/model/errors.js";
import { withoutForbiddenCharacters } from "../../wsdl/xml/characters.js";
import { childElements, element, textOf, type XmlElement } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { serializeXml } from "../../wsdl/xml/serialize.js";

const bare = ({ namespace, name, attributes, ...rest }: XmlElement): object => ({
  ...{ namespace, name, attributes },
  text: textOf({ namespace, name, attributes, ...rest }),
  children: childElements({ namespace, name, attributes, ...rest }).map(bare),
});

test("a prefix means nothing but its namespace", () => {
  const prefixed = parseXml('<p:a xmlns:p="urn:a" xmlns:q="urn:a"><q:b/><c/></p:a>');
  expect(bare(prefixed)).toEqual(bare(parseXml('<a xmlns="urn:a"><b/><c xmlns=""/></a>')));
  expect(childElements(prefixed).map(({ namespace }) => namespace)).toEqual(["urn:a", ""]);
});

test("a child is written in its own namespace, or in none, whatever its parent's", () => {
  const children = ["urn:second", ""].map((namespace) => element({ namespace, name: "b" }, []));
  const written = new DOMParser().parseFromString(
    serializeXml(element({ namespace: "urn:a", name: "a" }, children)),
    "text/xml",
  );
  expect([...written.getElementsByTagName("*")].map((it) => it.namespaceURI)).toEqual(["urn:a", "urn:second", null]);
});

test("text is kept whole, through CDATA, references and comments", () => {
  expect(textOf(parseXml("<a> x<![CDATA[<!DOCTYPE &>]]>&#x1F600;<!-- c -->&lt; </a>"))).toBe(" x<!DOCTYPE &>😀< ");
});

test.each(
  [
    ["<a>\n  <b></a>", "line 2, column 9: malformed XML: unexpected close tag"],
    ["<a><b/>", "malformed XML: unclosed root tag"],
    ["<a/><a/>", "line 1, column 5: malformed XML: <a> follows the end of the root element"],
    ["<a/>x", "malformed XML: text data outside of root node"],
    ["<p:a/>", "malformed XML: unbound namespace prefix"],
    ["<a>x & y</a>", "malformed XML: invalid character in entity name"],
    ["<a>&nbsp;</a>", "malformed XML: invalid character entity"],
    ["<a>\u0000</a>", "holds the character U+0000"],
    ["<a>&#27;</a>", "malformed XML"],
    [
      '<?xml version="1.0"?>\n<!-- c -->\n<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>',
      "line 3, column 1: a DOCTYPE is not allowed",
    ],
    ["<a><!DOCTYPE a></a>", "malformed XML"],
    ["<a>".repeat(100_000), "nested more than 64 deep"],
    [" \n", "there is no XML element"],
    ["<!-- c -->", "there is no XML element"],
    ["& (executable=/bin/date)", "line 1, column 1: malformed XML"],
  ].map(([text, message]) => ({ shown: text!.slice(0, 40), text: text!, message })),
)("$shown is refused", ({ text, message }) => {
  expect(() => parseXml(text)).toThrow(message);
});

test("any tree comes back as it was written", () => {
  const text = fc
    .oneof(fc.string({ unit: "binary" }), fc.constantFrom("]]>", " \r\n\t", "&amp;", "\"'"))
    .map(withoutForbiddenCharacters);
  const name = fc.record({
    namespace: fc.constantFrom("", "urn:a", "urn:b&c"),
    name: fc.constantFrom("a", "_", "__proto__", "constructor", "cdata", "__text__"),
  });
  const { tree } = fc.letrec<{ tree: XmlElement }>((tie) => ({
    tree: fc
      .tuple(
        name,
        fc.array(fc.oneof({ maxDepth: 3 }, text, tie("tree")), { maxLength: 3 }),
        fc.constantFrom("", "urn:a"),
        text,
      )
      .map(([qname, children, namespace, value]) => ({
        ...element(qname, children),
        attributes: [{ namespace, name: "x", value }],
      })),
  }));
  fc.assert(
    fc.property(tree, (root) => void expect(bare(parseXml(serializeXml(root)))).toEqual(bare(root))),
    { seed: 1, numRuns: 500 },
  );
});

test("arbitrary text gives an element or a refusal, never a crash", () => {
  const pieces = [
    "<a",
    "<p:b",
    ">",
    "/>",
    "</a>",
    " x='",
    "'",
    " xmlns:p='u'",
    "&#",
    "99999999",
    ";",
    "<![CDATA[",
    "]]>",
    "<!--",
    "-->",
    "<?",
    "?>",
    "\n",
    "<!",
  ];
  const outcomes = fc.sample(fc.array(fc.constantFrom(...pieces)), { seed: 1, numRuns: 5000 }).map((parts) => {
    try {
      return parseXml(`<a>${parts.join("")}</a>`).name;
    } catch (error) {
      return error instanceof Refusal ? "refused" : error;
    }
  });
  expect(new Set(outcomes)).toEqual(new Set(["a", "refused"]));
});

test("a character that XML cannot carry is refused, not changed", () => {
  expect(() => serializeXml(element({ namespace: "", name: "argument" }, ["\x1b[0m"]))).toThrow(
    "<argument> holds U+001B",
  );
});
