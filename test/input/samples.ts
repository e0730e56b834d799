// One small file of each kind that people save. Each has an accent, in a value where its format allows one.

export const GT4_XML = `<job>
  <executable>/bin/echo</executable>
  <directory>/home/rené</directory>
  <argument>café</argument>
  <environment><name>A</name><value>1</value></environment>
  <count>2</count>
  <maxWallTime>10</maxWallTime>
  <jobType>multiple</jobType>
  <fileStageIn><transfer><sourceUrl>https://host/in</sourceUrl><destinationUrl>file:///tmp/in</destinationUrl></transfer></fileStageIn>
  <extensions>
    <schedulerAttrs name="filter">(memory>=1024)</schedulerAttrs>
  </extensions>
</job>
`;

export const RSL = `(* é *)
& (rsl_substitution = (WHERE "/home/rené"))
  (executable = /bin/echo)
  (directory = $(WHERE) # "/work")
  (arguments = café 'two words')
  (environment = (A 1))
  (count = 2)
  (maxWallTime = 10)
  (jobType = multiple)
`;

export const JSDL = `<JobDefinition xmlns="http://schemas.ggf.org/jsdl/2005/11/jsdl">
  <JobDescription>
    <Application>
      <POSIXApplication xmlns="http://schemas.ggf.org/jsdl/2005/11/jsdl-posix">
        <Executable>/bin/echo</Executable>
        <Argument>café</Argument>
        <Environment name="A">1</Environment>
        <WallTimeLimit>600</WallTimeLimit>
      </POSIXApplication>
    </Application>
    <Resources>
      <TotalCPUCount><Exact>2</Exact></TotalCPUCount>
    </Resources>
  </JobDescription>
</JobDefinition>
`;

export const SCRIPT = `#!/bin/sh
#PBS -N café
#PBS -l nodes=2:ppn=2,walltime=01:00:00 \\
  -l mem=2gb
#PBS -v A=1,B="2,3" -t 1-4%2
#PBS -W depend=afterok:12 -j oe # merged
echo done
`;

export const GRID_MAPFILE = `"/O=Grid/CN=Ann Lee" ann,guest
# The visitors
"/O=Grid/CN=René" rene
/O=Grid/CN=bob bob
`;

export const SIGNING_POLICY = `access_id_CA X509 '/O=Grid/CN=René CA'
pos_rights globus CA:sign
cond_subjects globus '"/O=Grid/*"'
`;

export const MAUI_CFG = `BACKFILLPOLICY BESTFIT
# René's settings
QUEUETIMEWEIGHT 10
FSINTERVAL 24:00:00
USERCFG[ann] MAXJOB=4 \\
  PRIORITY=100
SRCFG[day] HOSTLIST=node[1-2] DAYS=MON,TUE STARTTIME=8:00:00 ENDTIME=17:00:00 USERLIST=ann
`;

export const NODES = `node[01-02] np=4 gpus=1 fast
# René's machine
big np=32 bigmem
`;

export const QMGR = `create queue batch
# René's queue
set queue batch queue_type = Execution
set queue batch resources_max.walltime = 24:00:00
set queue batch acl_users = ann,\\
  bob
set queue batch acl_user_enable = True
set queue batch enabled = True
set queue batch started = True
create node node[1-2] np=2
set server default_queue = batch
`;

export const CONFIGURATION = `role: site
name: east
url: https://east.example.org:8443
security:
  cert: /etc/hostcert.pem
  key: /etc/hostkey.pem
  administrators: [/O=Grid/CN=René]
nodes:
  - { name: node, count: 2, processors: 4, memory: 16GB }
jobs:
  defaultWallTime: 1h30m
`;

export const TRACE = `; MaxProcs: 8
; Acknowledge: René
; UnixStartTime: 1000
1 0 5 100 4 -1 -1 4 200 -1 1 3 1 -1 1 -1 -1 -1
2 10 0 50 2 40 -1 2 60 -1 1 4 1 -1 1 -1 -1 -1
`;
