#!/usr/bin/env node
import { createRequire } from "node:module";
import { TORQUE_COMMANDS } from "../torque/names.js";

/** What rolldown.config.js makes of one of TORQUE's commands. */
interface Bundle {
  run(args: readonly string[]): Promise<void>;
}

const require = createRequire(import.meta.url);
const [name = "", ...args] = process.argv.slice(2);

// TORQUE's commands have their own syntax, and must not pay for loading ours.
if (TORQUE_COMMANDS.includes(name)) await (require(`../torque/bundles/${name}.cjs`) as Bundle).run(args);
else await import("./program.js");
