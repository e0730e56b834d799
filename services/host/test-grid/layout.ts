import { join } from "node:path";

export const LOOPBACK = "127.0.0.1";
export const HOST_NAMES = ["localhost", LOOPBACK];

export const MAPPED_USERS = ["user1", "user2", "admin"] as const;

export interface Shape {
  readonly sites: number;
  /** At each site. */
  readonly nodes: number;
  /** On each node. */
  readonly cpus: number;
}

export interface KeyPair {
  readonly subject: string;
  readonly cert: string;
  readonly key: string;
}

export interface Member extends KeyPair {
  readonly name: string;
  readonly url: string;
  readonly config: string;
  readonly gridMapfile: string;
}

/** Where everything of a test grid is. */
export interface Layout {
  readonly folder: string;
  readonly ca: string;
  readonly dispatcher: Member;
  readonly sites: readonly Member[];
  readonly users: Readonly<Record<(typeof MAPPED_USERS)[number] | "unmapped", KeyPair>>;
}

export function subjectNamed(commonName: string): string {
  return `/O=gridslot/CN=${commonName}`;
}

export function layoutOf(folder: string, port: number, siteCount: number): Layout {
  const member = (name: string, offset: number): Member => ({
    name,
    url: `https://localhost:${port + offset}`,
    subject: subjectNamed(name),
    config: join(folder, name, "config.yaml"),
    cert: join(folder, name, "hostcert.pem"),
    key: join(folder, name, "hostkey.pem"),
    gridMapfile: join(folder, name, "grid-mapfile"),
  });
  const user = (name: string): KeyPair => ({
    subject: subjectNamed(name),
    cert: join(folder, "users", name, "usercert.pem"),
    key: join(folder, "users", name, "userkey.pem"),
  });
  return {
    folder,
    ca: join(folder, "ca"),
    dispatcher: member("dispatcher", 0),
    sites: Array.from({ length: siteCount }, (_, index) => member(`site${index + 1}`, index + 1)),
    users: { user1: user("user1"), user2: user("user2"), admin: user("admin"), unmapped: user("unmapped") },
  };
}
