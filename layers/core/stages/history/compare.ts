import { rescuedText } from '../../duckdb/cast.ts';
import { holdsFloats, isFloat, quoteName } from '../../duckdb/sql.ts';
import type { Shape, TrackedColumn } from './shape.ts';

// SQL over two rows: `old`, a version or an earlier arrival, and `new`.

export const sameKey = ({ key }: Shape) =>
  key.map((name) => `old.${quoteName(name)} IS NOT DISTINCT FROM new.${quoteName(name)}`).join(' AND ');

/** Whether any of the columns holds another value. They are compared themselves: a digest of them could collide. */
export function differs(columns: readonly TrackedColumn[]): string {
  const whereKnown = (test: (column: TrackedColumn) => string) =>
    anyOf(columns.map((c) => (c.since > 0 ? `(old._tm_batch >= ${c.since} AND (${test(c)}))` : test(c))));
  const rescued = whereKnown(
    ({ name }) => `${rescuedText(name, 'old._tm_rescued')} IS DISTINCT FROM ${rescuedText(name, 'new._tm_rescued')}`,
  );
  return `(${whereKnown(valueDiffers)} OR (old._tm_rescued IS DISTINCT FROM new._tm_rescued AND ${rescued}))`;
}

const anyOf = (conditions: readonly string[]) => `(${conditions.join(' OR ') || 'false'})`;

function valueDiffers({ name, type }: TrackedColumn): string {
  const [old, now] = [`old.${quoteName(name)}`, `new.${quoteName(name)}`];
  // DuckDB holds -0.0 and 0.0 to be equal.
  if (isFloat(type)) return `${old} IS DISTINCT FROM ${now} OR (${old} = 0 AND signbit(${old}) <> signbit(${now}))`;
  return holdsFloats(type) ? `${old}::VARCHAR IS DISTINCT FROM ${now}::VARCHAR` : `${old} IS DISTINCT FROM ${now}`;
}
