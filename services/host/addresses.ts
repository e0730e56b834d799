import type { Config } from "./config-schema.js";

const HTTPS_PORT = 443;

export function portOf(url: string): number {
  return Number(new URL(url).port || HTTPS_PORT);
}

export function listenAddress({ url, listen }: Config): { host: string; port: number } {
  return { host: listen.host ?? new URL(url).hostname.replace(/^\[|\]$/g, ""), port: listen.port ?? portOf(url) };
}
