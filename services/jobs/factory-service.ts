import { machine, release, type } from "node:os";
import { JOB, JOB_FACTORY, serviceUrl } from "../../wsdl/contracts.js";
import { refuseUnsupported } from "../../wsdl/model/job-support.js";
import { awaitChanges, createManagedJob, estimate, listJobs } from "../../wsdl/messages/job-operations.js";
import { FACTORY_PROPERTIES, type FactoryProperties } from "../../wsdl/messages/job-properties.js";
import { listNodes, setNodeState } from "../../wsdl/messages/node-operations.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Backend } from "../../wsdl/model/managers.js";
import { globusLocation } from "../../wsdl/package-files.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { propertyHandlers } from "../wsrf/properties.js";
import { ofSite } from "../wsrf/roles.js";
import { handle, type Call, type Service } from "../wsrf/service.js";
import { propertiesOf, type JobPorts } from "./job-service.js";

/** GT 4.0's clients send Fork unless told otherwise. Its jobs are queued too, so that they break no promise. */
const FACTORY_KEYS = ["PBS", "Fork"];

function factoryKey({ key }: Call): string {
  const known = key ? FACTORY_KEYS.find((name) => name.toLowerCase() === key.toLowerCase()) : "PBS";
  if (known) return known;
  throw new Refusal("unknown", `there is no factory of type ${excerpt(key ?? "")}; ask for PBS`);
}

function factoryProperties(call: Call): FactoryProperties {
  const host = { cpuType: machine(), osName: type(), osVersion: release() };
  return { localResourceManager: factoryKey(call), globusLocation: globusLocation(), ...host };
}

export function jobFactoryService(ports: JobPorts, { changes, nodes }: Pick<Backend, "changes" | "nodes">): Service {
  const { jobs, home, origin, clock } = ports;
  return {
    contract: JOB_FACTORY,
    handlers: [
      ...propertyHandlers(JOB_FACTORY.propertyDocument, FACTORY_PROPERTIES, factoryProperties),
      handle(createManagedJob, async (submission, call) => {
        const { description } = submission;
        refuseUnsupported(description);
        factoryKey(call);
        if (description.executable === undefined) throw new Refusal("invalid", "<job> lacks <executable>");
        home.checkTerminationTime(submission.terminationTime);
        const { key, id, terminationTime } = await jobs.submit(call.caller, submission);
        home.track({ key, terminationTime });
        call.audit({ key, id });
        return { terminationTime, currentTime: clock.now(), endpoint: { address: serviceUrl(origin, JOB), key } };
      }),
      handle(listJobs, ({ submissionId, id }, { caller }) =>
        home
          .list(caller, id)
          .filter((status) => submissionId === undefined || status.submissionId === submissionId)
          .map((status) => propertiesOf(status, ports)),
      ),
      handle(estimate, (question, { caller }) => jobs.estimate(caller, question)),
      handle(listNodes, () => ofSite(nodes).all()),
      handle(setNodeState, (change, call) => {
        const manager = ofSite(nodes);
        call.audit({ nodes: change.names.join(" "), state: change.state });
        if (call.caller.isAdministrator) return manager.setState(change);
        throw new Refusal("forbidden", "only an administrator may change the state of a node");
      }),
      handle(awaitChanges, (cursor, { caller }) => {
        if (caller.isDispatcher) return ofSite(changes).after(cursor);
        throw new Refusal("forbidden", `${caller.subject} is not among this site's dispatchers`);
      }),
    ],
  };
}
