import { didYouMean, excerpt } from "../../../wsdl/text/phrases.js";
import type { ResourceList } from "../../../wsdl/torque/attributes.js";
import { parseDependencies } from "../../../wsdl/torque/depend.js";
import { HONOURED_RESOURCES, idleSettings, mergeResources, needsOf } from "../../../wsdl/torque/resources.js";
import type { Caller, Flag, Request } from "./request.js";
import { splitSettings, unquoted } from "./words.js";

export const NOT_INTERACTIVE = "interactive jobs are not supported: a job here has no terminal; submit a script";

const RESERVATION = /^(?:(?:flags[:=])?advres|rsvid)[:=](.+)$/i;

/** -l */
export const readResources: Flag = (text, request, caller) => {
  const entries = splitSettings(text).map(({ name, value = "" }): [string, string] => {
    if (name === "" && value === "") throw new Error(`${excerpt(text)} has an empty item; put no blank after a comma`);
    if (!/^[a-z][\w.-]*$/i.test(name) || value.trim() === "")
      throw new Error(`${excerpt(name)} is no resource with a value; write it like walltime=1:00:00`);
    const [, reservation] = RESERVATION.exec(`${name}=${value}`) ?? [];
    return reservation === undefined ? [name.toLowerCase(), value.trim()] : ["advres", reservation];
  });
  addResources(Object.fromEntries(entries), request, caller);
};

function addResources(list: ResourceList, { attributes }: Request, { warn }: Caller): void {
  // The site checks it too, but could not name the directive's line.
  needsOf(list);
  for (const [name, value] of Object.entries(list)) {
    if (!HONOURED_RESOURCES.includes(name)) {
      const hint = name.length > 4 ? didYouMean(name, HONOURED_RESOURCES) : "";
      warn(`the resource ${name} has no effect here${hint}`);
    } else if (name.endsWith("mem") && /^[1-9]\d{0,5}$/.test(value))
      warn(`${name}=${value} is in bytes; for megabytes, write ${value}mb`);
  }
  for (const setting of idleSettings(list)) warn(`${setting} has no effect here`);
  const merged = mergeResources(attributes.resources, list);
  for (const [name, value] of Object.entries(attributes.resources ?? {}))
    if (!(name in merged)) warn(`${name}=${value} has no effect, since a later -l also says how many processors`);
  attributes.resources = merged;
}

/** -W */
export const readAdditional: Flag = (text, request, caller) => {
  // The commas between dependencies start no new attribute.
  for (const item of text.split(/,\s*(?=\w+=)/)) {
    const [, name = "x", typed = item] = /^(\w+)=(.*)$/s.exec(item) ?? [];
    const [key, value] = [name.toLowerCase(), unquoted(typed)];
    if (key === "depend") {
      const { depend } = request.attributes;
      request.attributes.depend = depend === undefined ? value : `${depend},${value}`;
      parseDependencies(value);
    } else if (key === "umask") request.umask = parseUmask(value);
    else if (key === "x") for (const extension of value.split(";")) readExtension(extension.trim(), request, caller);
    else if (key === "interactive" && /^[ty1]/i.test(value)) throw new Error(NOT_INTERACTIVE);
    else caller.warn(`-W ${name} has no effect here${didYouMean(key, ["depend", "umask"])}`);
  }
};

/** What TORQUE hands on to Maui. */
const readExtension: Flag = (text, request, caller) => {
  const [advres, qos] = [RESERVATION.exec(text)?.[1], /^qos[:=](.+)$/i.exec(text)?.[1]];
  if (advres !== undefined) addResources({ advres }, request, caller);
  else if (qos !== undefined) addResources({ qos }, request, caller);
  else if (RESERVATION.test(`${text}_`)) throw new Error(`${excerpt(text)} names no reservation`);
  else if (text !== "") caller.warn(`-W x=${text} has no effect here`);
};

/** As in TORQUE, only a leading 0 makes it octal. */
function parseUmask(text: string): number {
  const mask = /^(?:0[0-7]*|[1-9]\d*)$/.test(text) ? parseInt(text, text.startsWith("0") ? 8 : 10) : NaN;
  if (mask <= 0o777) return mask;
  throw new Error(`${excerpt(text)} is not a umask; write it like 022`);
}
