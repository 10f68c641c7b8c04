import type { Session, SourceColumn, TableFacts } from '../../../sources/dialect.ts';
import { fromClause, narrow, quoteTable, rowsOf } from '../../../sources/sql.ts';
import type { Ticks } from '../../../sources/ticks.ts';
import { Rows } from '../../../values/rows.ts';
import type { Column } from '../../../values/types.ts';
import type { Planner } from '../../job.ts';
import { Fingerprinter } from './fingerprint.ts';
import { type Observer, realValue } from './observe.ts';
import type { Witness, Witnesses } from './witnesses.ts';

const ROWS_AT_EACH_END = 12;
const MAX_COLUMNS = 12;

/** A table as one session can ask about it. */
export interface Witnessed {
  readonly session: Session;
  readonly observer: Observer;
  readonly ticks: Ticks;
  readonly column: SourceColumn;
  readonly others: readonly SourceColumn[];
  readonly selected: readonly (Column & { readonly from: SourceColumn; readonly mask?: string })[];
  readonly facts: TableFacts;
}

/** What is masked, or kept out by `where`, must not be guessed from a fingerprint. Binary values are often large. */
export async function findWitnesses(
  { origin, table }: Planner,
  { session, observer, ticks, column, others, selected }: Witnessed,
  top: string,
): Promise<Witnesses> {
  const { dialect } = session;
  const columns = selected
    .filter(({ from, mask, type }) => from.name !== column.name && !mask && type !== 'binary')
    .slice(0, MAX_COLUMNS)
    .map(({ name, type, from }) => ({ name, type, ...dialect.select(from, type) }));
  // A row whose watermark is in another column has been updated, and may be again without this one moving.
  const isLatest = (other: SourceColumn) =>
    `(${dialect.quote(other.name)} > ${dialect.quote(column.name)}) IS NOT TRUE`;
  // As conditions, these could keep the source searching through the whole table for a few rows.
  const wanted = narrow(rowsOf(origin, table.where), 'TRUE', ...others.map(isLatest)).conditions.join(') AND (');
  const values = [...columns.map(({ sql }) => sql), `CASE WHEN (${wanted}) THEN ${dialect.keyText(column)} END`];
  const from = fromClause(dialect, observer.upTo(rowsOf(origin), top));
  const order = `${quoteTable(dialect, origin)}.${dialect.quote(column.name)}`;
  const fingerprinter = new Fingerprinter(columns);

  const end = async (direction: 'ASC' | 'DESC') => {
    const query = `SELECT ${values.join(', ')} ${from} ORDER BY ${order} ${direction} LIMIT ${ROWS_AT_EACH_END}`;
    const found: (Witness | undefined)[] = [];
    for await (const rows of session.read(query, new Rows(values.length, ROWS_AT_EACH_END))) {
      for (let row = 0; row < rows.count; row++) {
        const [at = 0, length = 0] = rows.spans.subarray(row * rows.stride + 2 * columns.length);
        fingerprinter.hash(rows, row);
        const cells = columns.map((_, i) => fingerprinter.cells[2 * i]!);
        found.push(length < 0 ? undefined : [realValue(rows.bytes.toString('utf8', at, at + length), ticks), ...cells]);
      }
    }
    return found;
  };
  const low = await end('ASC');
  const all = low.length < ROWS_AT_EACH_END;
  const high = all ? low.toReversed() : await end('DESC');
  const present = (rows: typeof low) => rows.filter((row) => row !== undefined);
  return { columns: columns.map(({ name }) => name), top, low: present(low), high: present(high), all };
}
