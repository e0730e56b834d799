interface Host {
  readonly site: string;
  readonly node: string;
  readonly processes: number;
}

/** What tells a job with `coallocate` where all of it runs. The hosts are in the order of the ranks. */
export function partVariables(part: number, parts: number, hosts: readonly Host[]): Record<string, string> {
  return {
    GRIDSLOT_PART: `${part}`,
    GRIDSLOT_PARTS: `${parts}`,
    GRIDSLOT_HOSTS: hosts.map(({ site, node }) => `${site}:${node}`).join(" "),
    GRIDSLOT_HOST_PROCESSES: hosts.map(({ processes }) => processes).join(" "),
  };
}
