import { endingCommand } from "../ending.js";
import { forget } from "../gram.js";

export const command = endingCommand("cleanup", forget, "Cleanup successful.");
