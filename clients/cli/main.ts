#!/usr/bin/env node
import { TORQUE_COMMANDS } from "../torque/names.js";

const [name = "", ...args] = process.argv.slice(2);

// TORQUE's commands have their own syntax, and must not pay for loading ours.
if (TORQUE_COMMANDS.includes(name)) await (await import("../torque/run.js")).runTorqueCommand(name, args);
else await import("./program.js");
