#!/usr/bin/env node
import { createRequire } from "node:module";
import { GLOBUS_COMMANDS } from "../globus/names.js";
import { TORQUE_COMMANDS } from "../torque/names.js";

/** What rolldown.config.js makes of one of TORQUE's commands. */
interface Bundle {
  run(args: readonly string[]): Promise<void>;
}

const require = createRequire(import.meta.url);
const [name = "", ...args] = process.argv.slice(2);

// TORQUE's and Globus's commands have their own syntax, and must not pay for loading ours.
if (TORQUE_COMMANDS.includes(name)) await (require(`../torque/bundles/${name}.cjs`) as Bundle).run(args);
else if (GLOBUS_COMMANDS.includes(name)) await (await import("../globus/run.js")).runGlobusCommand(name, args);
else await import("./program.js");
