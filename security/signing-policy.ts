// Globus's <hash>.signing_policy files, which say for which subjects a CA is trusted.
import { byteText } from "./files/byte-text.js";
import { asciiSubject, canonicalSubject, escapeBytes, sameSubject, unquoteSubject } from "./names.js";

export interface SigningRule {
  readonly authority: string;
  readonly effect: "permit" | "deny";
  /** `*` stands for any text. */
  readonly patterns: readonly string[];
}

const KEYWORDS = ["access_id_CA", "pos_rights", "neg_rights", "cond_subjects", "cond_banned_subjects"] as const;

const QUOTED_OR_BARE = String.raw`'((?:[^'\\]|\\[^])*)'|"([^"]*)"|([^ \t\n'"][^ \t\n]*)`;
const TOKEN = new RegExp(String.raw`#[^\n]*|${QUOTED_OR_BARE}|(['"])`, "g");

interface Token {
  readonly text: string;
  readonly line: number;
}

/** The file is a list of triples: a keyword, the authority that defines it, and a value. */
export function parseSigningPolicy(bytes: Buffer): SigningRule[] {
  const tokens = tokensOf(byteText(bytes).text, 1);
  const rules: SigningRule[] = [];
  let authority: string | undefined;
  let rights: { granted: boolean; signing: boolean } | undefined;
  for (let at = 0; at < tokens.length; at += 3) {
    const [{ text, line }, , value] = tokens.slice(at, at + 3) as [Token, Token?, Token?];
    const fail = (problem: string): Error => new Error(`line ${line}: ${problem}`);
    const keyword = KEYWORDS.find((known) => known.toLowerCase() === text.toLowerCase());
    if (keyword === undefined) throw fail(`${escapeBytes(text)} is not one of ${KEYWORDS.join(", ")}`);
    if (value === undefined) throw fail(`${keyword} has no value`);
    if (keyword === "access_id_CA") {
      authority = escapeBytes(value.text);
      rights = undefined;
    } else if (keyword === "pos_rights" || keyword === "neg_rights") {
      rights = { granted: keyword === "pos_rights", signing: value.text.toLowerCase() === "ca:sign" };
    } else if (authority === undefined || rights === undefined) {
      throw fail(`${keyword} must follow access_id_CA and pos_rights`);
    } else if (rights.signing) {
      const effect = rights.granted && keyword === "cond_subjects" ? "permit" : "deny";
      rules.push({ authority, effect, patterns: patternsOf(value) });
    }
  }
  return rules;
}

/** Globus undoes the escapes of a value in single quotes, and then once more those of each pattern in it. */
export function formatSigningPolicy(authority: string, patterns: readonly string[]): string {
  const value = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;
  const pattern = (text: string): string => `"${asciiSubject(text).replaceAll("\\", "\\\\").replaceAll('"', "\\x22")}"`;
  return [
    `access_id_CA   X509    ${value(asciiSubject(authority))}`,
    "pos_rights     globus  CA:sign",
    `cond_subjects  globus  ${value(patterns.map(pattern).join(" "))}`,
    "",
  ].join("\n");
}

/** Why `authority` may not sign `subject`, or undefined if it may. */
export function policyProblem(rules: readonly SigningRule[], authority: string, subject: string): string | undefined {
  const patterns = (effect: SigningRule["effect"]): string[] =>
    rules.flatMap((rule) => (rule.effect === effect && sameSubject(rule.authority, authority) ? rule.patterns : []));
  const covers = (pattern: string): boolean => matches(canonicalSubject(pattern), canonicalSubject(subject));
  const permitted = patterns("permit");
  const denial = patterns("deny").find(covers);
  if (denial === undefined && permitted.some(covers)) return undefined;
  const reason = denial ? `excludes ${denial}` : `covers ${permitted.join(", ") || "no subject for that CA"}`;
  return `${subject} is outside the signing policy of ${authority}, which ${reason}`;
}

function tokensOf(text: string, firstLine: number): Token[] {
  const tokens: Token[] = [];
  let line = firstLine;
  let counted = 0;
  for (const { 1: single, 2: double, 3: bare, 4: strayQuote, index } of text.matchAll(TOKEN)) {
    for (; counted < index; counted++) if (text[counted] === "\n") line++;
    if (strayQuote !== undefined) throw new Error(`line ${line}: a quote is not closed`);
    const token = single?.replace(/\\(['\\])/g, "$1") ?? double ?? bare;
    if (token !== undefined) tokens.push({ text: token, line });
  }
  return tokens;
}

/** Either a list of patterns in double quotes, or one pattern without. */
function patternsOf({ text, line }: Token): string[] {
  const patterns = text.trimStart().startsWith('"') ? tokensOf(text, line).map((token) => token.text) : [text];
  return patterns.map(unquoteSubject);
}

/** Not a regular expression: with several stars, one can take very long over a subject made for it. */
function matches(pattern: string, text: string): boolean {
  let patternAt = 0;
  let textAt = 0;
  let lastStar: { patternAt: number; textAt: number } | undefined;
  while (textAt < text.length) {
    if (pattern[patternAt] === "*") {
      lastStar = { patternAt: ++patternAt, textAt };
    } else if (pattern[patternAt] === text[textAt]) {
      patternAt++;
      textAt++;
    } else if (lastStar) {
      patternAt = lastStar.patternAt;
      textAt = ++lastStar.textAt;
    } else {
      return false;
    }
  }
  return /^\**$/.test(pattern.slice(patternAt));
}
