import { Command } from "commander";
import { packageVersion } from "../../wsdl/package-files.js";
import { addBudgetCommands } from "./commands/budget.js";
import { addCaCommands } from "./commands/ca.js";
import { addCheckCommand } from "./commands/check.js";
import { addDoctorCommand } from "./commands/doctor.js";
import { addEstimateCommand } from "./commands/estimate.js";
import { addForecastCommand } from "./commands/forecast.js";
import { addJobCommands } from "./commands/jobs.js";
import { addModifyCommand } from "./commands/modify.js";
import { addNodeCommands } from "./commands/node.js";
import { addPortalCommands } from "./commands/portal.js";
import { addProbeCommand } from "./commands/probe.js";
import { addProxyCommands } from "./commands/proxy.js";
import { addReservationCommands } from "./commands/reservation.js";
import { addServiceCommands } from "./commands/services.js";
import { addShimsCommand } from "./commands/shims.js";
import { addSimulateCommands } from "./commands/simulate.js";
import { addSitesCommands } from "./commands/sites.js";
import { addStoreCommands } from "./commands/store.js";
import { addSubmitCommand } from "./commands/submit.js";
import { reportError } from "./report.js";

const program = new Command("gridslot")
  .description("A grid that gives jobs guaranteed start times.")
  .version(packageVersion)
  .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, "gridslot:")) });

// Each command loads what it needs only when it runs, so that all of them start quickly.
addServiceCommands(program.commandsGroup("Services:"));
addDoctorCommand(program);
addStoreCommands(program);
addShimsCommand(program);
addProbeCommand(program);
addSubmitCommand(program.commandsGroup("Jobs:"));
addJobCommands(program);
addModifyCommand(program);
addCheckCommand(program);
addReservationCommands(program.commandsGroup("Planning:"));
addPortalCommands(program);
addEstimateCommand(program);
addForecastCommand(program);
addBudgetCommands(program);
addSitesCommands(program);
addNodeCommands(program);
addSimulateCommands(program);
addCaCommands(program.commandsGroup("Credentials:"));
addProxyCommands(program);

process.stdout.once("error", reportError).on("error", () => undefined);
await program.parseAsync().catch(reportError);
