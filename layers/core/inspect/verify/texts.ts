import type { Database } from '../../duckdb/database.ts';
import { quoteName } from '../../duckdb/sql.ts';
import type { SqlDialect } from '../../sources/dialect.ts';
import type { Selected } from '../../stages/extract/columns.ts';
import type { Field } from '../../values/cell.ts';
import { textDecoder } from '../../values/text-decoders.ts';
import { RESCUED } from '../../values/types.ts';

// A text that is changed between the server's disk and the decoder is changed alike for the lake and for `verify`. So
// the server also counts each stored text's characters, and that has to be the count of what arrived.

/** A field with the server's count for the text in `column`. */
export interface Witness extends Field {
  readonly sql: string;
  readonly column: Selected;
}

export function witnessesOf({ characterCount }: SqlDialect, columns: readonly Selected[]): Witness[] {
  if (!characterCount) return [];
  return columns
    .filter(({ type, mask, from }) => type === 'string' && !mask && from.encoding)
    .map((column, i) => ({
      name: `_tm_characters_${i}`,
      type: 'bigint',
      decode: textDecoder('bigint'),
      sql: characterCount(column.from),
      column,
    }));
}

/** What is wrong with the texts in `rows`, a relation that has the witnesses' fields too. */
export async function changedTexts(db: Database, rows: string, witnesses: readonly Witness[]): Promise<string[]> {
  if (witnesses.length === 0) return [];
  const differs = ({ name, column }: Witness) => {
    const text = quoteName(column.name);
    const rescued = `${text} IS NULL AND ${RESCUED.name} IS NOT NULL`;
    return `bool_or(length(replace(${text}, '?', '')) IS DISTINCT FROM ${name} AND NOT (${rescued})) AS ${name}`;
  };
  const [found] = await db.rows<Record<string, boolean | null>>(`SELECT ${witnesses.map(differs)} FROM ${rows}`);
  return witnesses
    .filter(({ name }) => found![name])
    .map(
      ({ column: { source } }) =>
        `Text of "${source}" is changed on its way from the source, as by a proxy that sets another character set. ` +
        'Connect directly, or give the column the type binary, and run it with reingest.',
    );
}
