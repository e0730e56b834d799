import { createRequire } from "node:module";
import { dirname, join } from "node:path";

// The code runs from dist/ once built and from its source in tests, so the root is asked for, not counted up to.
const require = createRequire(import.meta.url);

const packageRoot: string = dirname(require.resolve("#package"));
export const packageVersion: string = (require("#package") as { version: string }).version;

export function packageFile(path: string): string {
  return join(packageRoot, path);
}

/** What jobs and clients are told of where "Globus" is installed. */
export function globusLocation(): string {
  return process.env.GLOBUS_LOCATION ?? packageRoot;
}
