import { parseMauiTime } from "../../clients/torque/maui/terms.js";
import { splitSettings } from "../../clients/torque/submit/words.js";
import { parseTorqueTime } from "../../clients/torque/time.js";
import { parseGridMapfile } from "../../security/gridmap.js";
import { canonicalSubject } from "../../security/names.js";
import { parseSigningPolicy } from "../../security/signing-policy.js";
import { parseSubject } from "../../security/x509/parse-subject.js";
import { parseConfig } from "../../services/host/config.js";
import { parseMauiConfig } from "../../services/scheduler/maui/parse.js";
import { parseTrace } from "../../services/simulator/swf.js";
import { parseNodesFile } from "../../services/torque/import/nodes-file.js";
import { parseQmgr } from "../../services/torque/import/qmgr.js";
import { parseSeconds as parseXmlSeconds } from "../../wsdl/codec/values.js";
import { parseJobDescription } from "../../wsdl/job-description/parse.js";
import { parseUploadUrl } from "../../wsdl/model/uploads.js";
import { parseNodeFilter } from "../../wsdl/node-filter.js";
import { parseCredits } from "../../wsdl/text/credits.js";
import { parseDuration } from "../../wsdl/text/duration.js";
import { parseTime } from "../../wsdl/text/instant.js";
import { parseMemory } from "../../wsdl/text/memory.js";
import { parsePools } from "../../wsdl/text/pools.js";
import { parseArrayRange } from "../../wsdl/torque/array-range.js";
import { parseDependencies } from "../../wsdl/torque/depend.js";
import { parseJobId } from "../../wsdl/torque/job-id.js";
import { needsOf, parseNodes } from "../../wsdl/torque/resources.js";
import { parseSeconds, parseSize } from "../../wsdl/torque/units.js";
import { NOW, prepare } from "../clients/torque/prepare.js";
import * as samples from "./samples.js";

/** A valid text, the parser, and the form of each of its errors. */
type Parser = [sample: string, parse: (text: string) => unknown, errors: RegExp];

const ofBytes = (parse: (bytes: Buffer) => unknown) => (text: string) => parse(Buffer.from(text));
/** The exceptions are about the file as a whole. */
const atLine = (...exceptions: string[]) => new RegExp(`^(?:${["line \\d+\\b", ...exceptions].join("|")})`);
const IN_A_JOB = atLine("the job description is empty", "there is no XML element");
/** A value is short, so its error quotes it. */
const QUOTES_IT = /".*"|when the clocks change/s;
const NEVER = /$./;

export const PARSERS: Record<string, Parser> = {
  "GT4 XML": [samples.GT4_XML, parseJobDescription, IN_A_JOB],
  RSL: [samples.RSL, parseJobDescription, IN_A_JOB],
  JSDL: [samples.JSDL, parseJobDescription, IN_A_JOB],
  directives: [samples.SCRIPT, (text) => prepare(text), /^job\.pbs line \d+: /],
  "grid-mapfile": [samples.GRID_MAPFILE, ofBytes(parseGridMapfile), NEVER],
  "signing policy": [samples.SIGNING_POLICY, ofBytes(parseSigningPolicy), atLine()],
  "maui.cfg": [samples.MAUI_CFG, parseMauiConfig, atLine()],
  nodes: [samples.NODES, parseNodesFile, atLine("it names no node")],
  qmgr: [samples.QMGR, parseQmgr, atLine("it sets nothing")],
  configuration: [samples.CONFIGURATION, (text) => parseConfig(text, "/etc"), atLine()],
  trace: [samples.TRACE, ofBytes(parseTrace), atLine("it holds no job", "its header gives no MaxProcs")],
  subject: ["/O=Grid/OU=a\\/b/CN=Ren\\xC3\\xA9", parseSubject, QUOTES_IT],
  "subject's key": ["/O=Grid/E=a@b/CN=René", canonicalSubject, NEVER],
  filter: ["(&(memory>=4)(!(name=n*1)))", parseNodeFilter, QUOTES_IT],
  duration: ["1h 30.5m", parseDuration, QUOTES_IT],
  "XML duration": ["P1DT2H3.5S", parseXmlSeconds, NEVER],
  "wall time": ["01:30:00.5", parseSeconds, QUOTES_IT],
  time: ["2030-01-31T14:00:00.5+01:00", (text) => parseTime(text, NOW), QUOTES_IT],
  "TORQUE's time": ["203001311400.30", (text) => parseTorqueTime(text, NOW), QUOTES_IT],
  "Maui's time": ["14:00_01/31/30", (text) => parseMauiTime(text, NOW), QUOTES_IT],
  memory: ["1.5 GiB", parseMemory, QUOTES_IT],
  size: ["1.5gb", parseSize, QUOTES_IT],
  credits: ["12.500", parseCredits, NEVER],
  pools: ["matlab=2 link", parsePools, NEVER],
  "job id": ["12[3].east@east", parseJobId, NEVER],
  array: ["1,5,10-20:2%4", parseArrayRange, QUOTES_IT],
  dependencies: ["afterok:12:13[][2].east,on:2", parseDependencies, /".*"|names no job|may have 1000/s],
  "nodes=": ["2:ppn=4:gpus=1:ib+node7", parseNodes, QUOTES_IT],
  "select=": ["2:ncpus=4:mem=8gb+1", (select) => needsOf({ select }), QUOTES_IT],
  settings: ["a=1,b='2,3',c=[4,5]", splitSettings, NEVER],
  "upload's URL": ["upload:0b5f2c1e-6a55-4c58-9d3e-0c6a1f7e2b44/a", parseUploadUrl, NEVER],
};
