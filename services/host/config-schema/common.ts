import { resolve } from "node:path";
import { z } from "zod";
import { messageOf } from "../../../wsdl/model/errors.js";
import { HOUR, SECOND } from "../../../wsdl/model/time.js";
import { parseDuration } from "../../../wsdl/text/duration.js";
import { NAME } from "../../../wsdl/text/names.js";
import { MAX_XML_DEPTH } from "../../../wsdl/xml/parse.js";
import { isRule } from "../../runtime/destinations.js";
import { DatabaseUrl } from "../../store/postgres/url.js";

export const name = z.string().regex(NAME, "use letters, digits, dots, hyphens and underscores");
export const count = z.int().positive();
export const subject = z.string().startsWith("/", "write a subject like /O=Example/CN=admin");
export const subjects = z.array(subject).default([]);
export const speed = z.number().positive().default(1);

export const origin = z
  .url({ protocol: /^https$/, error: "write it like https://host:8443" })
  .transform((url) => new URL(url).origin);

export function parsedBy<T>(parse: (text: string) => T): z.ZodType<T, string | number> {
  return z.union([z.string(), z.number()], "give it one value, or leave it out").transform((value, context) => {
    try {
      return parse(String(value));
    } catch (error) {
      context.addIssue(messageOf(error));
      return z.NEVER;
    }
  });
}

export const duration = parsedBy(parseDuration).refine((length) => length > 0, "it must be longer than 0s");

export function distinctNames(list: readonly { name: string }[], context: z.RefinementCtx): void {
  const seen = new Set<string>();
  for (const item of list) {
    if (seen.has(item.name)) context.addIssue(`the name ${item.name} is used twice`);
    seen.add(item.name);
  }
}

/** For filters, which know no case in an attribute's name. */
export const attributes = z
  .record(name, z.union([z.string(), z.number(), z.boolean()], "write a word or a number"))
  .transform((written) =>
    Object.fromEntries(Object.entries(written).map(([key, value]) => [key.toLowerCase(), String(value)])),
  )
  .prefault({});

const rules = z.array(z.string().refine(isRule, "write an address, a network like 10.0.0.0/8, a host, or *.domain"));
const outbound = z
  .strictObject({ allow: rules.optional(), deny: rules.default([]), linkLocal: z.boolean().default(false) })
  .prefault({});

const shortDuration = duration.refine((it) => it <= HOUR, "it must be at most 1h");

export const limitSettings = z
  .strictObject({
    maxBodyBytes: count.default(1024 * 1024),
    maxXmlDepth: count.max(MAX_XML_DEPTH, `clients read no deeper than ${MAX_XML_DEPTH}`).default(MAX_XML_DEPTH),
    maxXmlNodes: count.default(50_000),
    maxQueryTime: shortDuration.prefault("1s"),
    maxChainLength: count.default(100),
    maxConnections: count.default(8192),
    maxConnectionsPerAddress: count.default(2048),
    maxStall: shortDuration.prefault("1m"),
    maxRequestsPerSecond: count.default(20_000),
    maxRequestsAtOnce: count.default(1024),
    maxJobsPerUser: count.default(200_000),
    maxReservationsPerUser: count.default(100_000),
    maxSubscriptionsPerUser: count.default(200_000),
    maxCredentialsPerUser: count.default(100_000),
  })
  .prefault({});

/** Paths are taken from the folder of the file, so that a configuration can be moved with what it names. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schema is the type's definition
export function commonSettings(folder: string) {
  const path = z
    .string()
    .min(1)
    .transform((written) => resolve(folder, written));
  const security = {
    cert: path,
    key: path,
    certDir: path.optional(),
    gridMapfile: path.optional(),
    poolDir: path.optional(),
    administrators: subjects,
  };
  const port = count.max(65535).optional();
  const legacy = z.strictObject({
    url: origin,
    listen: z
      .strictObject({ host: z.string().regex(/^\S+$/, "write an address").default("127.0.0.1"), port })
      .prefault({}),
    cert: path.optional(),
    key: path.optional(),
  });
  const common = {
    name,
    url: origin,
    listen: z.strictObject({ host: z.string().optional(), port }).default({}),
    legacy: legacy.optional(),
    stateDir: path.prefault("state"),
    store: parsedBy((text) => new DatabaseUrl(text)).optional(),
    takeOverAfter: duration.refine((it) => it >= SECOND && it <= HOUR, "it must be from 1s to 1h").prefault("10s"),
    logDir: path.prefault("log"),
    outbound,
    lifetimes: z
      .strictObject({ keepAfterEnd: duration.prefault("1d"), maxLifetime: duration.prefault("365d") })
      .prefault({}),
    limits: limitSettings,
    uploads: z.strictObject({ maxBytes: count.default(1024 ** 3), keepFor: duration.prefault("1h") }).prefault({}),
  };
  return { path, security, common };
}
