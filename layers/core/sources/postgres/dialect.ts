import { isInteger } from '../../values/types.ts';
import type { Dialect } from '../dialect.ts';
import { fromClause, isNumber, quantiles } from '../sql.ts';
import { columns, facts, listTables, quoteText } from './catalog.ts';
import { splitRow } from './copy.ts';
import { openTransactions } from './transactions.ts';
import { quote, select } from './types.ts';

/** Rows lie in key order more often than not, so a page counts as one draw. This many keep ranges within 25%. */
const SAMPLED_BYTES_PER_RANGE = 150 * 8192;

export const postgres: Dialect = {
  defaultPort: 5432,
  splitRow,
  quote,
  select,
  listTables,
  columns,
  facts,
  openTransactions,

  connect: async (login) => (await import('./connection.ts')).connect(login, postgres),

  keyText: (column, expression = quote(column.name)) => `${expression}::text`,

  // A quoted literal takes the column's type. A bare integer may also lie outside that type's range.
  literal: (column, text) => (isInteger(column.type) && isNumber(text) ? text : quoteText(text)),

  compare(key, operator, values) {
    const literals = key.map((column, i) => postgres.literal(column, values[i]!));
    return `(${key.map((column) => quote(column.name)).join(', ')}) ${operator} (${literals.join(', ')})`;
  },

  async estimateRows(session, scan) {
    const [row] = await session.query(`EXPLAIN (FORMAT json) SELECT ${fromClause(postgres, scan)}`);
    return JSON.parse(row!['QUERY PLAN']!)[0].Plan['Plan Rows'];
  },

  boundaries(session, { scan, key, count, rows, facts }) {
    const matchingBytes = facts.bytes * Math.min(1, rows / facts.rows);
    const share = (count * SAMPLED_BYTES_PER_RANGE) / matchingBytes;
    // A sample ignores indexes, so for a narrow filter it would read more than the filter does.
    const worthIt = share < 0.5 && share * facts.bytes < matchingBytes;
    return quantiles(session, scan, key, count, worthIt ? ` TABLESAMPLE SYSTEM (${100 * share}) REPEATABLE (0)` : '');
  },

  async clock(session) {
    const [row] = await session.query<{ utc: string; local: string }>(`
      SELECT (statement_timestamp() AT TIME ZONE 'UTC')::text AS utc,
        (statement_timestamp() AT TIME ZONE current_setting('tidemark.writers_zone'))::text AS local`);
    return row!;
  },
};
