type Close = () => void | Promise<void>;

export interface Running {
  /** Resolves, with the cause, if a part of it ends by itself. It must still be closed. */
  readonly failure?: Promise<Error>;
  close(): Promise<void>;
}

/** Starts several things. They are closed in the reverse order: by the result's `close`, or at once if a start fails. */
export async function startAll(start: (onClose: (close: Close) => void) => Promise<void>): Promise<Running> {
  const closers: Close[] = [];
  const close = async (): Promise<void> => {
    for (let next = closers.pop(); next; next = closers.pop()) await next();
  };
  try {
    await start((closer) => closers.push(closer));
    return { close };
  } catch (error) {
    await close();
    throw error;
  }
}
