import { type Dialect, type SourceColumn, WIDE_NUMERIC } from '../dialect.ts';
import { fromClause, isNumber } from '../sql.ts';
import { boundaries } from './boundaries.ts';
import { columns, facts, listTables } from './catalog.ts';
import { equalTexts, spelling } from './collation.ts';
import { splitRow } from './result-set.ts';
import { openTransactions } from './transactions.ts';
import { exactly, quote, quoteText, select } from './types.ts';

/** An ENUM sorts by its position but compares with text by its label, so positions stand in for it throughout. */
const comparable = ({ kind }: SourceColumn, name: string) => (kind === 'choice' ? `${name} + 0` : name);

const NUMERIC_KINDS = new Set(['number', WIDE_NUMERIC, 'float', 'bit', 'choice']);

export const mysql: Dialect = {
  defaultPort: 3306,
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

  connect: async (login) => (await import('./connection.ts')).connect(login, mysql),

  keyText(column, expression = quote(column.name)) {
    return column.kind === 'bytes' ? `LOWER(HEX(${expression}))` : exactly(column, comparable(column, expression));
  },

  literal({ kind }, text) {
    // Compared with a string, a BIGINT or DECIMAL would be rounded to a double.
    if (NUMERIC_KINDS.has(kind) && isNumber(text)) return text;
    if (kind === 'bytes' && /^[\da-f]*$/.test(text)) return `X'${text}'`;
    return /^[\w :.+-]*$/.test(text) ? `'${text}'` : quoteText(text);
  },

  // Spelt out, because neither engine reads a range of an index for a row comparison.
  compare(key, operator, values) {
    return key.reduceRight((rest, column, i) => {
      const [name, value] = [comparable(column, quote(column.name)), mysql.literal(column, values[i]!)];
      return rest
        ? `(${name} ${operator[0]} ${value} OR ${name} = ${value} AND ${rest})`
        : `${name} ${operator} ${value}`;
    }, '');
  },

  async estimateRows(session, scan) {
    // It names no column, since the user may be allowed only some.
    const [row] = await session.query(`EXPLAIN FORMAT=TRADITIONAL SELECT 1 ${fromClause(mysql, scan)}`);
    return Number(row?.rows ?? 0);
  },

  async clock(session) {
    const [row] = await session.query<{ utc: string; local: string }>(`
      SELECT UTC_TIMESTAMP(6) AS utc,
        COALESCE(CONVERT_TZ(UTC_TIMESTAMP(6), '+00:00', @tidemark_writers_zone), UTC_TIMESTAMP(6)) AS local`);
    return row!;
  },
};
