import { randomUUID } from "node:crypto";
import { Refusal } from "../../wsdl/model/errors.js";
import type { NodeChange, NodeManager, NodeStatus } from "../../wsdl/model/node.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { refuseIfExternal } from "./engine/limits.js";
import type { SiteParts } from "./parts.js";

/** Records which nodes may be used. The cycle ends jobs and repairs reservations to match. */
export class SiteNodes implements NodeManager {
  constructor(private readonly parts: SiteParts) {}

  all(): NodeStatus[] {
    const { ledger, clock } = this.parts;
    const busy = new Map<string, number>();
    const running = ledger.outside?.running(new Set(), clock.now()) ?? ledger.runningJobs().map(({ run }) => run);
    for (const { node, processors } of running.flatMap(({ booking }) => booking.shares)) {
      busy.set(node, (busy.get(node) ?? 0) + processors);
    }
    return ledger.settings.cluster.nodes.map((node) => {
      const { state = "up", note } = ledger.outageOf(node.name) ?? {};
      return { ...node, state, note, busyProcessors: busy.get(node.name) ?? 0 };
    });
  }

  setState({ names, state, note }: NodeChange): Promise<void> {
    const { ledger, turns } = this.parts;
    return turns.run(async () => {
      refuseIfExternal(ledger.settings, "node states of its own", "set them there, with scontrol");
      const unknown = names.find((name) => !ledger.settings.cluster.nodes.some((node) => node.name === name));
      if (unknown !== undefined)
        throw new Refusal("unknown", `${ledger.settings.name} has no node ${excerpt(unknown)}`);
      for (const name of names) {
        const outage = ledger.outageOf(name);
        if (state !== "up") {
          const identity = outage ?? { key: randomUUID(), number: ledger.outages.nextNumber() };
          await ledger.outages.put({ ...identity, node: name, state, note });
        } else if (outage) {
          await ledger.outages.remove(outage.key);
        }
      }
    });
  }
}
