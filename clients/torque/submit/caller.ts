import { accessSync, constants, statSync } from "node:fs";
import { homedir, hostname } from "node:os";
import { isAbsolute, resolve } from "node:path";
import { causeOf } from "../../../wsdl/model/errors.js";
import type { Caller, Warn } from "./request.js";

/** This process. It gives each warning once. */
export function currentCaller(warn: Warn): Caller {
  const warned = new Set<string>();
  // The mask can only be read by setting it.
  const umask = process.umask(0o077);
  process.umask(umask);
  return {
    directory: currentDirectory(),
    home: homedir(),
    host: hostname(),
    environment: process.env,
    umask,
    now: Date.now(),
    warn(message) {
      if (!warned.has(message)) warn(message);
      warned.add(message);
    },
  };
}

function currentDirectory(): string {
  try {
    const [real, named = ""] = [process.cwd(), process.env.PWD];
    const [here, there] = [statOf(real), statOf(named)];
    return isAbsolute(named) && here && here.ino === there?.ino && here.dev === there.dev ? resolve(named) : real;
  } catch (cause) {
    throw new Error(`the current directory cannot be used: ${causeOf(cause)}`, { cause });
  }
}

export function isFolder(path: string): boolean {
  return statOf(path)?.isDirectory() ?? false;
}

export function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return !isFolder(path);
  } catch {
    return false;
  }
}

function statOf(path: string): ReturnType<typeof statSync> {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

export function isThisMachine(host: string, caller: Caller): boolean {
  const short = (name: string): string => name.toLowerCase().replace(/\..*/, "");
  return host === "127.0.0.1" || ["localhost", short(caller.host)].includes(short(host));
}
