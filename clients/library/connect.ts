import { findCertDir, loadCredential } from "../../security/credentials.js";
import type { ConnectOptions, Grid } from "./api.js";
import { originOf } from "./handles.js";
import { RemoteGrid } from "./remote-grid.js";
import { Transport } from "./transport.js";

/** Loads the credential and the trusted CAs. Nothing is sent until the grid is asked something. */
export async function connect(options: ConnectOptions = {}): Promise<Grid> {
  const url = options.url ?? process.env.GRIDSLOT_URL;
  const origin = url ? originOf(url) : undefined;
  const transport = new Transport(await loadCredential(options), findCertDir(options.certDir));
  return new RemoteGrid({ transport }, origin);
}
