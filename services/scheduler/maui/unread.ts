import { anyOf, type Reasons } from "./vocabulary.js";

const UNSUPPORTED = "not supported";
const LIMIT_LIFTED = "not supported, so this limit is not enforced";
const NO_PARTITIONS = "partitions are not supported, so jobs may use any node";

export const UNREAD_PARAMETERS: Reasons = [
  [
    anyOf(`
      ADMIN([1-4]|S|HOSTS|CFG) CHECKPOINT.+ CLIENT(CFG|TIMEOUT) LOG.+ PLOT.+ SERVER.+ TRAP.+ SCHEDCFG COMPUTEHOSTS
      DEFAULTDOMAIN DIRECTORYSERVER DISPLAYFLAGS EVENTSERVER FEEDBACKPROGRAM JOBAGGREGATIONTIME LOCKFILE MAILPROGRAM
      MAXSLEEPITERATION MCSOCKETPROTOCOL MINADMINSTIME NOTIFICATION(INTERVAL|PROGRAM) NOTIFYSCRIPT (JOB|NODE)?PURGETIME
      STATDIR STEPCOUNT TOOLSDIR USEJOBREGEX USESYSLOG`),
    "belongs to Maui's daemon",
  ],
  [
    anyOf(`
      RM(CFG|AUTHTYPE|CONFIGFILE|E?PORT|HOST|LOCALDISKFS|NAME|NMPORT|SERVER|TIMEOUT|TYPE) APIFAILURETHRESHH?OLD
      DEFAULT(CLASSLIST|QMHOST) DEFER(COUNT|STARTCOUNT|TIME) (JOB|NODE)SYNCTIME IGNPBSGROUPLIST NODEPOLLFREQUENCY
      (NODEDOWNSTATE|DOWNNODE)DELAYTIME REMOTESTARTCOMMAND MINDISPATCHTIME
      RESOURCE(COLLECTIONPOLICY|DAEMON|DATAFILE|LOCKFILE|PORT|REPORTWAIT|SAMPLEINTERVAL)`),
    "belongs to Maui's link to its resource manager",
  ],
  [anyOf("SIM.+ COMINT(ER|RA)FRAMECOST"), "belongs to Maui's simulator"],
  [anyOf("AMCFG BANK.+"), "allocation managers are not supported, so no account is charged"],
  [anyOf("RESDEPTH"), "sizes a table in Maui's daemon; RESERVATIONDEPTH sets how many jobs are protected"],
  [
    anyOf(`(SWAP|DISK|UJOB|UPROC|SPVIOLATION|ATTR(ATTR|STATE)?|USAGE(EXECUTIONTIME|PERCENT)?)(WEIGHT|CAP)
      (CONSUMED|REMAINING|PERCENT)(WEIGHT|CAP) JOBPRIOF`),
    "not supported: priority has no such factor",
  ],
  [anyOf("ENABLENEGJOBPRIORITY REJECTNEGPRIOJOBS"), "not supported: a priority may be negative, and such a job runs"],
  [anyOf("NODEACCESSPOLICY"), "not supported: jobs may share a node"],
  [anyOf("NODECFG"), "not supported, so no limit or partition that it gives a node applies"],
  [anyOf("FEATUREPARTITIONHEADER PARIGNQUEUELIST"), NO_PARTITIONS],
  [anyOf("(FS|MACHINE)CONFIGFILE"), "not supported, so nothing in that file applies"],
  [
    anyOf("S?MAX(JOB|NODE|PROC)PER(USER|GROUP|ACCOUNT)(COUNT|POLICY)?"),
    `${LIMIT_LIFTED}; write it like USERCFG[DEFAULT] MAXJOB=4`,
  ],
  [
    anyOf(`S?MAX(JOBQUEUED|PE|PS|WC|PROCSECOND)PER(USER|GROUP|ACCOUNT)(COUNT|POLICY)? SYSTEMMAXPROCSECONDPERJOB
      MAXJOBPERITERATION METAMAXTASKS NODEMAXLOAD RES(OURCE)?LIMITPOLICY`),
    LIMIT_LIFTED,
  ],
  [
    anyOf(`
      ALLOCLOCALITYPOLICY BACKFILL(MAXSCHEDULES|PROCFACTOR|TYPE) BFCHUNK(DURATION|SIZE) BFPRIORITYPOLICY DEFAULTACCOUNT
      ENABLEMULTI(NODE|REQ)JOBS FEATURE(NODETYPE|PROCSPEED)HEADER FS(ENFORCEMENT|SECONDARYGROUPS)
      JOBMAX(OVERRUN|STARTTIME) JOB(NODEMATCH|PRIOACCRUAL|SIZE)POLICY NODE(ALLOCATION|AVAILABILITY|LOAD)POLICY
      NODEALLOCMAXPS NODE(CPU|MEM)OVERCOMMITFACTOR NODESET.+ NODEUNTRACKEDLOADFACTOR PREEMPT(ION)?POLICY
      QOS(FEATURES|NAME) RESCTLPOLICY RESERVATION(QOSLIST|RETRYTIME|THRESHOLDTYPE|THRESHOLDVALUE) TASKDISTRIBUTIONPOLICY
      USE(CPUTIME|LOCALMACHINEPRIORITY|MACHINESPEED|MACHINESPEEDFORFS|SYSTEMQUEUETIME) WCVIOLATIONACTION`),
    UNSUPPORTED,
  ],
];

/** Also for an attribute that is read, but for another kind of credential. */
export const UNREAD_CREDENTIAL_ATTRIBUTES: Reasons = [
  [
    anyOf(`MAXI?(JOB|NODE|PE|PROC|PS|WC|MEM) MAXJOBQUEUED (MAX|MIN)\\..+ MINPROC MAXPROCPERNODE(PERQUEUE)?
      MAX(JOB|NODE|PROC)PER(JOB|USER|GROUP) REQUIRED.+ HOSTLIST ALIST`),
    "not supported here, so this limit is not enforced",
  ],
  [anyOf("OMAX[IJ]?(JOB|NODE|PE|PROC|PS|WC|MEM)"), "not supported here, so it overrides nothing"],
  [anyOf("PLIST PDEF"), NO_PARTITIONS],
  [anyOf("FLAGS JOBFLAGS"), "job flags are not supported"],
  [anyOf("NODEACCESSPOLICY"), "not supported: jobs may share a node"],
  [anyOf("PRIORITY FSTARGET ADEF QFLAGS (XF|QT)(TARGET|WEIGHT) DEFAULT\\..+"), "not supported here"],
  [anyOf("ID NAME STATE OCNODE OCDPROCFACTOR (WC)?OVERRUN"), UNSUPPORTED],
];

export const UNREAD_QOS_FLAGS: Reasons = [
  [anyOf("PREEMPT(OR|EE|SPV) RESTARTPREEMPT"), "not supported: no job is preempted"],
  [
    anyOf("IGN(JOB|JOBQUEUED|NODE|PROC|PS)PER(USER|GROUP|ACCOUNT) IGNMAX.+ IGNSYS.+ IGNSRMAXTIME IGNHOSTLIST"),
    "not supported, so that limit still binds",
  ],
  [anyOf("USERESERVED"), "not supported, so its jobs may run outside reservations"],
  [anyOf("DEDICATED"), "not supported: jobs may share a node"],
  [anyOf("RESERVEALWAYS NTR RUNNOW"), UNSUPPORTED],
];

export const UNREAD_RESERVATION_ATTRIBUTES: Reasons = [
  [anyOf("DEPTH"), "not needed: a standing reservation repeats for ever"],
  [anyOf("RESOURCES TPN"), "not supported: each task of TASKCOUNT is a whole node, so more may be reserved"],
  [anyOf("PARTITION"), "partitions are not supported, so it may take other nodes and leave these open"],
  [anyOf("TIMELOGIC"), "not supported, so the nodes are open to a job that meets either the time limit or a list"],
  [anyOf("JOBATTRLIST PROCLIMIT TASKLIMIT"), "not supported, so it neither admits a job nor keeps one out"],
  [anyOf("CHARGEACCOUNT FLAGS IDLETIME MAXTASKS MINLOAD MINTASKS NAME OWNER PRIORITY"), UNSUPPORTED],
];
