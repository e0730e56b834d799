import { endingCommand } from "../ending.js";

export const command = endingCommand("cancel", (job) => job.cancel(), "Job canceled.");
