// Node takes over a millisecond to load a module, and qsub has thirty. So each of TORQUE's commands is also built as
// one file, from what tsc has written. It is CommonJS, which loads only the parts of Node's own modules that it uses.
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";

const FOLDER = join(import.meta.dirname, "dist/clients/torque");
const ENTRY = "\0entry";

function bundleOf(name) {
  const source = `
    import { command } from ${JSON.stringify(join(FOLDER, "commands", `${name}.js`))};
    import { runTorqueCommand } from ${JSON.stringify(join(FOLDER, "run.js"))};
    export const run = (args) => runTorqueCommand(${JSON.stringify(name)}, command, args);`;
  return {
    input: ENTRY,
    platform: "node",
    plugins: [
      { name: "entry", resolveId: (id) => (id === ENTRY ? id : null), load: (id) => (id === ENTRY ? source : null) },
    ],
    output: {
      file: join(FOLDER, "bundles", `${name}.cjs`),
      format: "cjs",
      codeSplitting: false,
      // A shim starts it directly, which spares Node its loader of ES modules.
      footer: "if (require.main === module) void exports.run(process.argv.slice(2));",
    },
  };
}

// The portal's page, from its source, with Preact and so with Preact's licence.
const page = {
  input: join(import.meta.dirname, "services/portal/page/main.tsx"),
  platform: "browser",
  output: {
    file: join(import.meta.dirname, "dist/services/portal/page.js"),
    minify: true,
    postBanner: `/*! This includes Preact.\n${readFileSync(join(import.meta.dirname, "node_modules/preact/LICENSE"), "utf8")}*/`,
  },
};

const commands = readdirSync(join(import.meta.dirname, "clients/torque/commands")).map((file) => basename(file, ".ts"));

export default [...commands.map(bundleOf), page];
