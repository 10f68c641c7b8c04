import type { WatermarkType } from '../../../config/types.ts';
import type { SourceColumn } from '../../../sources/dialect.ts';

/** What tells a table's new rows from its old ones. */
export interface Watermark {
  readonly column: SourceColumn;
  /** Further columns, which come before `column` in the config. A row's watermark is the highest that it has. */
  readonly others?: readonly SourceColumn[];
  /** Left out: the column's own. */
  readonly type?: WatermarkType;
}

/** Bounds on the watermark. Rows that have none are within all of them. */
export interface Bounds extends Watermark {
  /** Exclusive. */
  readonly after?: string;
  /** Inclusive. */
  readonly floor?: string;
  /** The parts of the table that the floor holds for, if not for any that it may have. */
  readonly parts?: readonly string[];
  /** Inclusive. */
  readonly ceiling?: string;
}

/** A watermark as it is stored. */
export interface Named {
  readonly column: string;
  readonly others?: readonly string[];
  readonly type: WatermarkType;
}

/** For a watermark as the source has it, or by name as it is stored. */
export const columnsOf = <T>({ column, others = [] }: { column: T; others?: readonly T[] }) => [...others, column];

export const namesOf = ({ column, others = [], type }: Required<Watermark>): Named => ({
  column: column.name,
  ...(others.length > 0 && { others: others.map(({ name }) => name) }),
  type,
});

/** The other way, for the columns that the source has now. Undefined if it has lost one. */
export function withColumns(stored: Named, columns: readonly SourceColumn[]): Required<Watermark> | undefined {
  const found = columnsOf(stored).map((name) => columns.find((column) => column.name === name));
  if (!found.every((column) => column !== undefined)) return undefined;
  return { column: found.at(-1)!, others: found.slice(0, -1), type: stored.type };
}
