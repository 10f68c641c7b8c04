import type { Comparison, Scan, SourceColumn, SqlDialect, TableName } from '../../../sources/dialect.ts';
import { narrow } from '../../../sources/sql.ts';
import { ticksOf } from '../../../sources/ticks.ts';
import { isTemporal } from './marks.ts';

/** Earlier values, such as zero dates and `-infinity`, are placeholders. Like NULL, they say nothing about when. */
export const FIRST_REAL_DATE = '1000-01-01';

/** Bounds on the watermark column. Rows with no watermark are within all of them. */
export interface Bounds {
  readonly column: SourceColumn;
  /** Exclusive. */
  readonly after?: string;
  /** Inclusive. */
  readonly floor?: string;
  /** Inclusive. */
  readonly ceiling?: string;
}

/** Undefined where nothing is bounded. */
export function boundsCondition(dialect: SqlDialect, { column, after, floor, ceiling }: Bounds): string | undefined {
  const is = (operator: Comparison, text?: string) =>
    text === undefined ? [] : [dialect.compare([column], operator, [text])];
  const bounds = [...is('>', after), ...is('>=', floor), ...is('<=', ceiling)];
  if (bounds.length === 0) return undefined;
  const nulls = column.nullable ? [dialect.isNull(column)] : [];
  const placeholders = isTemporal(ticksOf(column)!) ? is('<', FIRST_REAL_DATE) : [];
  return [bounds.join(' AND '), ...nulls, ...placeholders].join(' OR ');
}

/** The rows of a table that pass the user's `where` and lie within the bounds. */
export function scanOf(dialect: SqlDialect, { schema, table }: TableName, where?: string, bounds?: Bounds): Scan {
  // The line break ends any comment in the user's SQL.
  return narrow({ schema, table, conditions: [] }, where && `${where}\n`, bounds && boundsCondition(dialect, bounds));
}
