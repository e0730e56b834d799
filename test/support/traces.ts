type Row = [id: number, submit: number, run: number, width: number, estimate: number, user?: number];

/** A trace in the Standard Workload Format. Times are seconds. */
export function swf(header: string, ...rows: Row[]) {
  const line = ([id, submit, run, width, estimate, user = 1]: Row) =>
    `${id} ${submit} -1 ${run} ${width} -1 -1 ${width} ${estimate} -1 1 ${user} 1 -1 1 -1 -1 -1\n`;
  return `${header}\n${rows.map(line).join("")}`;
}
