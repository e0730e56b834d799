/** Of a site, node, queue or pool. Names end up in ids and in lists that are separated by spaces or commas. */
export const NAME = /^\w[\w.-]*$/;

/** A key of ours, or an upload's id, as `randomUUID` writes it. */
export const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
