import type { Origin } from '../../lake/tracker.ts';
import { widens } from '../../values/types.ts';
import type { ExtractState, LakeColumn } from './state.ts';

/** What rows must have in common to share a table. */
export interface Shape {
  readonly origin: Origin;
  readonly watermark?: { readonly column: string; readonly type: string };
  readonly where?: string;
  readonly partitionBy: readonly string[];
  /** The folder that holds the generations. */
  readonly home: string;
  readonly columns: readonly LakeColumn[];
}

/** A setting that now means other rows, or another place, than the stored marks and files are for. */
export function settingConflict(was: Shape, now: Shape): string | undefined {
  const describe: [string, (shape: Shape) => string][] = [
    ['table', ({ origin }) => `${origin.schema}.${origin.table} of ${origin.source}`],
    ['watermark', ({ watermark }) => `"${watermark?.column}" (${watermark?.type})`],
    ['`where`', ({ where }) => (where ? `"${where}"` : 'not set')],
    ['extract_s3_partitions', ({ partitionBy }) => `[${partitionBy.join(', ')}]`],
    ['folder', ({ home }) => home],
  ];
  const changed = describe.find(([, of]) => of(was) !== of(now));
  return (
    changed &&
    `The lake's rows and marks are from when the ${changed[0]} was ${changed[1](was)}, and it is now ${changed[1](now)}.`
  );
}

/** A change of a column that the files already written cannot follow. */
export function columnConflict(was: Shape, now: Shape): string | undefined {
  for (const column of now.columns) {
    const old = was.columns.find(({ source }) => source === column.source);
    const holder = was.columns.find(({ name }) => name === column.name);
    const it = `Column "${column.source}"`;
    if (holder && holder !== old)
      return `${it} would take the name "${column.name}", which older files use for "${holder.source}".`;
    if (!old) continue;
    if (old.name !== column.name) return `${it} is "${old.name}" in older files, and would now be "${column.name}".`;
    if (old.mask !== column.mask) return `${it} has another mask, or another mask key, than in older files.`;
    // Athena cannot read old partitions once a partition column's type has changed.
    const fits = now.partitionBy.includes(column.name) ? old.type === column.type : widens(old.type, column.type);
    if (!fits) return `${it} changed from ${old.type} to ${column.type}, which older files cannot be read as.`;
  }
  return undefined;
}

/** The table's columns after an append: the old ones in their order, widened or marked as dropped, then the new. */
export function evolve(old: ExtractState['columns'], read: readonly LakeColumn[]): LakeColumn[] {
  const kept = old.map((column) => read.find(({ source }) => source === column.source) ?? { ...column, dropped: true });
  return [...kept, ...read.filter(({ source }) => !old.some((column) => column.source === source))];
}
