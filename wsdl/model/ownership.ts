export interface Ownership {
  /** A certificate's subject, or `local:` and an account for what was made with TORQUE's commands. */
  readonly owner: string;
  readonly account: string;
}

export function localSubject(account: string): string {
  return `local:${account}`;
}

export function isLocal({ owner, account }: Ownership): boolean {
  return owner === localSubject(account);
}

/** Subjects that share an account are still different users, but each of them is that account. */
export function haveOneOwner(a: Ownership, b: Ownership): boolean {
  return a.owner === b.owner || (a.account === b.account && (isLocal(a) || isLocal(b)));
}
