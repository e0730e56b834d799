// The parts of the LDAP filters by which a description selects nodes.

export const escaped = (value: string): string =>
  value.replace(/[\\*()]/g, (special) => `\\${special.charCodeAt(0).toString(16)}`);

const joined =
  (operator: string) =>
  (filters: readonly string[]): string | undefined =>
    filters.length < 2 ? filters[0] : `(${operator}${filters.map(enclosed).join("")})`;

/** A filter on its own needs no parentheses. */
const enclosed = (filter: string): string => (filter.startsWith("(") ? filter : `(${filter})`);

export const allOf = joined("&");
export const anyOf = joined("|");
