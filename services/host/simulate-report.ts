export { reportPage, type ReportedRun, type ReportSection } from "../portal/report/report.js";
