import { existsSync } from "node:fs";
import { join, resolve } from "node:path";

export const projectRoot = resolve(import.meta.dirname, "../..");

// Third-party samples may not be redistributed, so they live beside the checkout.
const root = resolve(projectRoot, "../shared/data");

export const hasSharedData = existsSync(root);
export const sharedData = (...path: string[]) => join(root, ...path);
