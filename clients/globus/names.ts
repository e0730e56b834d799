/** Each has a file of its name in `commands/`. */
export const GLOBUS_COMMANDS = [
  ...["globusrun-ws", "globusrun", "wsrf-get-property", "wsrf-query", "wsrf-destroy"],
  ...["globus-job-submit", "globus-job-status", "globus-job-cancel", "globus-job-get-output", "globus-job-clean"],
];
