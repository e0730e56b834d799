// Who may import whom. docs/architecture.md draws the same table.
const ANYONE = ["wsdl/model/", "wsdl/text/"];
const BASE = ["services/runtime/", "services/store/"];
const PURE = ["services/planning/"];
const PORT_TYPE = ["wsdl/", "services/wsrf/", ...BASE];

const MAY_IMPORT = {
  "wsdl/model/": [],
  "wsdl/text/": [],
  "wsdl/": [],
  "security/": [],
  "services/planning/": [],
  "services/runtime/": [],
  "services/store/": BASE,
  "services/gateway/": ["security/", "wsdl/package-files.ts"],
  "services/wsrf/": ["wsdl/", "security/", "services/gateway/", ...BASE],
  "services/scheduler/policy/": PURE,
  "services/scheduler/maui/": ["services/scheduler/policy/"],
  "services/scheduler/": [...BASE, ...PURE, "wsdl/node-filter.ts"],
  "services/simulator/": [...PURE, "services/scheduler/policy/", "services/dispatcher/planner/"],
  "services/dispatcher/planner/": PURE,
  "services/execution/": [
    "services/scheduler/executor.ts",
    "services/scheduler/stager.ts",
    "services/scheduler/batch-system.ts",
    "services/runtime/",
    "security/",
    "wsdl/package-files.ts",
  ],
  "services/dispatcher/": [...BASE, ...PURE, "security/names.ts", "clients/library/", "wsdl/node-filter.ts"],
  "services/torque/": [
    "wsdl/torque/",
    "wsdl/package-files.ts",
    ...BASE,
    ...PURE,
    "services/scheduler/",
    "services/execution/",
  ],
  "services/uploads/": ["services/wsrf/service.ts", "services/runtime/", "services/store/durable-file.ts"],
  "services/jobs/": PORT_TYPE,
  "services/reservations/": PORT_TYPE,
  "services/grid/": PORT_TYPE,
  "services/delegation/": [...PORT_TYPE, "security/"],
  "services/portal/page/": [],
  "services/portal/": [
    "services/wsrf/(gate|routes).ts",
    "services/runtime/",
    "services/simulator/",
    "security/tls.ts",
    "wsdl/package-files.ts",
  ],
  "services/host/": ["services/", "wsdl/", "security/", "clients/library/"],
  "clients/library/": ["wsdl/", "security/"],
  "clients/torque/": ["wsdl/torque/", "wsdl/package-files.ts"],
  "clients/probe/": ["wsdl/", "security/", "clients/library/handles.ts"],
  "clients/globus/": [
    "wsdl/",
    "security/",
    "clients/library/",
    "clients/cli/(endpoint-file|passphrase|report).ts",
    "clients/torque/submit/words.ts",
  ],
  "clients/cli/": [
    "wsdl/",
    "security/",
    "clients/library/",
    "clients/torque/",
    "clients/globus/",
    "clients/probe/",
    "services/host/",
  ],
  "clients/demo/": ["clients/library/", "services/host/"],
};

const OURS = "^(wsdl|security|services|clients)/";
const anyOf = (paths) => `^(${paths.join("|")})`;

module.exports = {
  forbidden: [
    ...Object.entries(MAY_IMPORT).map(([folder, allowed]) => ({
      name: `imports of ${folder}`,
      severity: "error",
      from: { path: `^${folder}` },
      to: { path: OURS, pathNot: anyOf([folder, ...ANYONE, ...allowed]) },
    })),
    {
      name: "a folder without a rule",
      severity: "error",
      from: { path: OURS, pathNot: anyOf(Object.keys(MAY_IMPORT)) },
      to: {},
    },
    {
      name: "pure code does no input or output",
      severity: "error",
      from: {
        path: anyOf([...PURE, "services/scheduler/(policy|maui)/", "services/dispatcher/planner/", "wsdl/model/"]),
      },
      to: { dependencyTypes: ["core", "npm"] },
    },
    { name: "a cycle", severity: "error", from: {}, to: { circular: true } },
    {
      name: "a development dependency",
      severity: "error",
      // The page is bundled with what it imports.
      from: { pathNot: "^services/portal/page/" },
      to: { dependencyTypes: ["npm-dev"], pathNot: "@types/" },
    },
    { name: "an import that does not resolve", severity: "error", from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    doNotFollow: { path: "node_modules" },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: "tsconfig.json" },
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "require", "node", "default"] },
  },
};
