import type { Command } from "../command.js";
import { holdCommand } from "../holds.js";

export const command: Command = holdCommand("holdJob");
