import { isInteger } from '../../values/types.ts';
import type { Dialect } from '../dialect.ts';
import { fromClause, isNumber } from '../sql.ts';
import { boundaries } from './boundaries.ts';
import { columns, facts, listTables, quoteText } from './catalog.ts';
import { equalTexts, spelling } from './collation.ts';
import { splitRow } from './copy.ts';
import { openTransactions } from './transactions.ts';
import { quote, select } from './types.ts';

export const postgres: Dialect = {
  defaultPort: 5432,
  splitRow,
  quote,
  select,
  listTables,
  columns,
  facts,
  equalTexts,
  spelling,
  boundaries,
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

  async clock(session) {
    const [row] = await session.query<{ utc: string; local: string }>(`
      SELECT (statement_timestamp() AT TIME ZONE 'UTC')::text AS utc,
        (statement_timestamp() AT TIME ZONE current_setting('tidemark.writers_zone'))::text AS local`);
    return row!;
  },
};
