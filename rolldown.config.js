// Node takes over a millisecond to load a module, and qsub has thirty. So each of TORQUE's commands is also built as
// one file, from what tsc has written. It is CommonJS, which loads only the parts of Node's own modules that it uses.
import { readdirSync } from "node:fs";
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
    output: { file: join(FOLDER, "bundles", `${name}.cjs`), format: "cjs", codeSplitting: false },
  };
}

export default readdirSync(join(import.meta.dirname, "clients/torque/commands")).map((file) =>
  bundleOf(basename(file, ".ts")),
);
