import { JOB_FACTORY } from "../../wsdl/contracts.js";
import { FACTORY_PROPERTIES } from "../../wsdl/messages/factory-properties.js";
import { awaitChanges, createManagedJob, estimate, listJobs } from "../../wsdl/messages/job-operations.js";
import { listNodes, setNodeState } from "../../wsdl/messages/node-operations.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Backend, EstimateQuestion } from "../../wsdl/model/managers.js";
import { propertyHandlers } from "../wsrf/properties.js";
import { ofSite } from "../wsrf/roles.js";
import { handle, handleListing, type Service } from "../wsrf/service.js";
import { createJob } from "./create-job.js";
import { factoryProperties } from "./factory-properties.js";
import { propertiesOf, type JobPorts } from "./job-service.js";
import { withOwnFactory } from "./multi/sub-jobs.js";

export function jobFactoryService(ports: JobPorts, backend: Backend): Service {
  const { jobs, home, settings, clock } = ports;
  const { changes, nodes } = backend;
  const properties = factoryProperties(settings, backend, clock.now());
  return {
    contract: JOB_FACTORY,
    handlers: [
      ...propertyHandlers(JOB_FACTORY.propertyDocument, FACTORY_PROPERTIES, properties),
      handle(createManagedJob, (order, call) => createJob(order, call, ports)),
      handleListing(listJobs, ({ submissionId, id }, call) =>
        home
          .list(call.caller, id)
          .filter((status) => submissionId === undefined || status.submissionId === submissionId)
          // A copy reads the forecast now. Later, each change to the site would have another made.
          .map((status) => propertiesOf({ ...status }, call, clock)),
      ),
      handle(estimate, (question, { caller, origin }) => jobs.estimate(caller, asIfSubmitted(question, origin))),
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

/** Nobody delegates a credential only to ask, so the lack of one is no reason to refuse. */
function asIfSubmitted(question: EstimateQuestion, origin: string): EstimateQuestion {
  if (!question.job) return question;
  return {
    ...question,
    job: { stagingCredentialEndpoint: { address: origin }, ...withOwnFactory(question.job, origin) },
  };
}
