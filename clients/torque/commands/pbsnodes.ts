import { excerpt } from "../../../wsdl/text/phrases.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import type { NodeView } from "../../../wsdl/torque/views.js";
import type { Command, Session } from "../command.js";
import type { Connection } from "../connection.js";
import { warnOfIneffective } from "../ineffective.js";
import { UsageError, type Options } from "../options.js";
import { NODE_FILTERS, nodeAttributes, nodeRecord, nodeRow } from "../status/nodes.js";
import { xmlDocument } from "../status/xml.js";

export const command: Command = {
  usage: `[-s SITE] [-a | -x | -l [-n] [STATE]] [NODE | :PROPERTY]...
       pbsnodes [-s SITE] [-o | -c | -r] [-N NOTE | -A NOTE] NODE | :PROPERTY...
  -a        all attributes, which is the default
  -x        all attributes, in XML
  -l STATE  names and states: all, up, free, active, offline or down; by default the last two
  -n        with -l, the notes too
  -o        take the nodes offline; their jobs run on, and no others start there
  -c, -r    put the nodes back in use
  -N NOTE   set the note; "" or n removes it
  -A NOTE   add to the note`,
  letters: "axlnocrN:A:s:dm:pq",

  async run(options, session) {
    warnOfIneffective(session, options, "dmpq");
    const isChange = ["o", "c", "r", "N", "A"].some((letter) => options.has(letter));
    if (isChange && options.operands.length === 0) throw new UsageError("name at least one node");
    if (options.has("o") && (options.has("c") || options.has("r")))
      throw new UsageError("-o cannot be combined with -c or -r");
    const connection = await session.servers.named(options.value("s"));
    const nodes = await connection.call("listNodes", undefined);
    const select = (operands: readonly string[]): readonly NodeView[] =>
      operands.length > 0 ? [...new Set(operands.flatMap((it) => matching(it, nodes, connection, session)))] : nodes;

    if (isChange) await change(select(options.operands), options, connection);
    else if (options.has("l")) {
      const [first = "", ...others] = options.operands;
      const filter = NODE_FILTERS.get(first.toLowerCase());
      const listed = filter
        ? select(others).filter(filter)
        : select(options.operands).filter((it) => it.state !== "up");
      session.print(listed.map((node) => nodeRow(node, { withNote: options.has("n") })));
    } else if (options.has("x")) {
      const records = select(options.operands).map((node) => ({ name: node.name, ...nodeAttributes(node) }));
      if (records.length > 0) session.print([xmlDocument("Node", records)]);
    } else session.print(select(options.operands).flatMap(nodeRecord));
  },
};

/** An operand that matches nothing is reported, and the others are still served. */
function matching(operand: string, nodes: readonly NodeView[], { site }: Connection, session: Session): NodeView[] {
  const property = operand.startsWith(":") ? operand.slice(1) : undefined;
  const found = nodes.filter((node) =>
    property === undefined ? node.name === operand : property === "ALL" || node.properties.includes(property),
  );
  if (found.length > 0) return found;
  const wanted = property === undefined ? excerpt(operand) : `with the property ${excerpt(property)}`;
  session.fail(new TorqueRefusal("unknownNode", `${site} has no node ${wanted}`));
  return [];
}

async function change(nodes: readonly NodeView[], options: Options, connection: Connection): Promise<void> {
  const state = options.has("o") ? "drained" : options.has("c") || options.has("r") ? "up" : undefined;
  const [typed, addition] = [options.value("N"), options.value("A")];
  const note = typed === "n" ? "" : typed;
  if (addition !== undefined) {
    for (const node of nodes)
      await connection.call("setNodeState", { names: [node.name], state, note: (note ?? node.note ?? "") + addition });
  } else if (nodes.length > 0) {
    await connection.call("setNodeState", { names: nodes.map((node) => node.name), state, note });
  }
}
