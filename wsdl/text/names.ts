/** Of a site, node, queue or pool. Names end up in ids and in lists that are separated by spaces or commas. */
export const NAME = /^\w[\w.-]*$/;
