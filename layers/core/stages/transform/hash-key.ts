import { rescuedText } from '../../duckdb/cast.ts';
import { asText, quoteName } from '../../duckdb/sql.ts';
import { type Column, elementOf } from '../../values/types.ts';

/** Text after its length in UTF-8 bytes, so that no value can run into the next; `-` for NULL. */
const framed = (text: string) => `coalesce(strlen(${text}) || ':' || ${text}, '-')`;

function textOf({ name, type }: Column): string {
  const element = elementOf(type);
  if (!element) return asText(quoteName(name), type);
  return `array_to_string(list_transform(${quoteName(name)}, lambda e: ${framed(asText('e', element))}), '')`;
}

/** SQL for a hashed key. Users reproduce it in their own SQL, so it cannot change: see docs/transform-and-history.md. */
export function hashKey(columns: readonly Column[]): string {
  const parts = columns.map((column) => framed(`coalesce(${textOf(column)}, ${rescuedText(column.name)})`));
  return `sha256(concat(${parts.join(', ')}))`;
}
