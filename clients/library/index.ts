// The package's whole public API. What is here stays, so add to it sparingly.
export { parseJobDescription } from "../../wsdl/job-description/parse.js";
export type { SiteStatus } from "../../wsdl/model/agent.js";
export type { BudgetChange, BudgetStatus } from "../../wsdl/model/budget.js";
export { Refusal, type RefusalKind } from "../../wsdl/model/errors.js";
export type { SiteForecast } from "../../wsdl/model/forecast.js";
export type { JobDescription } from "../../wsdl/model/job-description.js";
export type { JobFailure } from "../../wsdl/model/job-failure.js";
export type { JobChanges, JobState, JobStatus } from "../../wsdl/model/job.js";
export type { Estimate } from "../../wsdl/model/managers.js";
export type { NodeStatus } from "../../wsdl/model/node.js";
export type { PolicyFunction, PolicySnapshot } from "../../wsdl/model/policy-module.js";
export type { ReservationState, ReservationStatus, ReservationTerms } from "../../wsdl/model/reservation.js";
export type { ConnectOptions, DelegatedCredential, Grid, Job, Reservation } from "./api.js";
export { connect } from "./connect.js";
