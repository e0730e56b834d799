import type { Instant } from "../../../wsdl/model/time.js";
import type { JobAttributes } from "../../../wsdl/torque/attributes.js";

export type Warn = (message: string) => void;

/** Whoever runs the command, and where. */
export interface Caller {
  /** The current directory, by the name that the shell has for it. */
  readonly directory: string;
  readonly home: string;
  readonly host: string;
  readonly environment: Readonly<Record<string, string | undefined>>;
  readonly umask: number;
  readonly now: Instant;
  readonly warn: Warn;
}

export interface TypedPath {
  readonly text: string;
  /** What it is relative to. As in TORQUE, -d moves only the paths that come after it. */
  readonly base: string;
}

/** What the options have asked for so far. Each takes the place of what an earlier one said. */
export interface Request {
  attributes: { -readonly [Name in keyof JobAttributes]: JobAttributes[Name] };
  variables: Map<string, string>;
  output?: TypedPath;
  error?: TypedPath;
  site?: string;
  exportsAll?: boolean;
  arguments?: string[];
  directory?: string;
  workDirectory?: string;
  umask?: number;
  array?: string;
  held?: boolean;
  quiet?: boolean;
}

/** Reads one option's value into the request, or throws an error that says what is wrong with the value. */
export type Flag = (value: string, request: Request, caller: Caller) => void;

export function emptyRequest(): Request {
  return { attributes: {}, variables: new Map() };
}
