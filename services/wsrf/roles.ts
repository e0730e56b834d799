import { Refusal } from "../../wsdl/model/errors.js";

/** A part of the backend that only a site has. */
export function ofSite<T>(part: T | undefined): T {
  if (part) return part;
  throw new Refusal("unsupported", "this is a dispatcher, and only a site can answer that; ask the site itself");
}

/** A part of the backend that only a dispatcher has. */
export function ofDispatcher<T>(part: T | undefined): T {
  if (part) return part;
  throw new Refusal("unsupported", "this is a site, and only a dispatcher can answer that; ask its dispatcher");
}
