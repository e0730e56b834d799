import type { Command } from "commander";
import type { NodeState } from "../../../wsdl/model/node.js";
import { report, table } from "../report.js";
import { remoteCommand, withGrid, type EndpointFlags } from "../session.js";

const CHANGES: readonly (readonly [name: string, state: NodeState, description: string])[] = [
  ["drain", "drained", "start no more jobs on nodes, and move reservations off them"],
  ["down", "down", "the same, and end the jobs that run on them"],
  ["up", "up", "put nodes back in use"],
];

export function addNodeCommands(program: Command): void {
  const parent = program.command("node").description("show a site's nodes, and take them out of use");

  remoteCommand(parent, "list", "list a site's nodes")
    .option("--json", "print JSON")
    .action((flags: EndpointFlags) =>
      withGrid(flags, async (grid) => {
        const nodes = await grid.nodes();
        const rows = nodes.map(({ name, state, busyProcessors, processors, memory, properties, note = "" }) => [
          ...[name, state, `${busyProcessors}/${processors}`],
          ...[`${memory} MB`, properties.join(" "), note],
        ]);
        report(flags, nodes, () => table([["NODE", "STATE", "BUSY", "MEMORY", "PROPERTIES", "NOTE"], ...rows]));
      }),
    );

  for (const [name, state, description] of CHANGES) {
    const command = remoteCommand(parent, name, description).argument("<node...>");
    if (state !== "up") command.option("--note <text>", "why");
    command.action((names: string[], flags: EndpointFlags & { note?: string }) =>
      withGrid(flags, (grid) => grid.setNodeState({ names, state, note: flags.note })),
    );
  }
}
