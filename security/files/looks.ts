/** Wraps a look at a file, by the file's name. */
export type Looks = <Content>(look: (name: string) => Content) => (name: string) => Content;

export const everyTime: Looks = (look) => look;

/**
 * For a server. The requests of one turn of the event loop had all arrived when it began, so one look serves them all, and
 * an edit still applies to every request that is sent after it.
 */
export const onceATurn: Looks = <Content>(look: (name: string) => Content) => {
  const seen = new Map<string, { readonly content: Content }>();
  return (name: string) => {
    const known = seen.get(name) ?? { content: look(name) };
    if (seen.size === 0) setImmediate(() => seen.clear());
    seen.set(name, known);
    return known.content;
  };
};
