/** Each has a file of its name in `commands/`. */
export const TORQUE_COMMANDS = [
  ...["qsub", "qstat", "qdel", "qhold", "qrls", "qalter", "qrerun", "qsig", "tracejob", "pbsnodes"],
  ...["pbs_reserve", "pbs_rsvcancel", "pbs_rsvmodify", "pbs_rsvstatus"],
  ...["showq", "showres", "showstart", "showbf", "setres", "releaseres", "checkjob", "diagnose"],
];
