import type { Session, SourceColumn, TableName } from '../dialect.ts';
import { quoteTable } from '../sql.ts';
import { quoteText } from './catalog.ts';
import { quote } from './types.ts';

export const spelling = ({ name }: SourceColumn) => `concat(${quote(name)}) COLLATE "C"`;

/** A character that the database's encoding lacks would fail the whole query. */
function fitsEncoding(encoding: string): RegExp {
  if (encoding === 'UTF8') return /^/;
  return ['LATIN1', 'WIN1252'].includes(encoding) ? /^[\p{ASCII}\xa0-\xff]*$/u : /^\p{ASCII}*$/u;
}

export async function equalTexts(
  session: Session,
  table: TableName,
  column: SourceColumn,
  texts: readonly string[],
): Promise<number[][]> {
  const [server] = await session.query(`SELECT current_setting('server_encoding') AS encoding`);
  const fits = fitsEncoding(server!.encoding!);
  const sent = JSON.stringify(texts.map((text) => (fits.test(text) ? text : null)));
  // The type and the collation are not named, since the role may lack the use of their schema. citext compares in
  // lower case, and a text takes the collation of a column that it meets.
  const nothing = `(SELECT ${quote(column.name)}::text FROM ${quoteTable(session.dialect, table)} LIMIT 0)`;
  const cast = column.kind === 'bpchar' ? '::bpchar' : '';
  const compared = column.collation === 'citext' ? 'lower(sent)' : `coalesce(sent, ${nothing})${cast}`;
  const rows = await session.query<{ members: string }>(`
    SELECT json_agg(n - 1) AS members FROM json_array_elements_text(${quoteText(sent)}) WITH ORDINALITY AS texts (sent, n)
    WHERE sent IS NOT NULL GROUP BY ${compared} HAVING count(*) > 1`);
  return rows.map(({ members }) => JSON.parse(members));
}
