import { type Comparison, type Key, type SourceColumn, WIDE_NUMERIC } from '../dialect.ts';
import { isNumber } from '../sql.ts';
import { hexOfKey } from '../stored-text.ts';
import { textOrHex } from './text.ts';
import { exactly, quote, quoteText } from './types.ts';

/** An ENUM sorts by its position but compares with text by its label, so positions stand in for it throughout. */
const comparable = ({ kind }: SourceColumn, name: string) => (kind === 'choice' ? `${name} + 0` : name);

const NUMERIC_KINDS = new Set(['number', WIDE_NUMERIC, 'float', 'bit', 'choice']);

export function keyText(column: SourceColumn, expression = quote(column.name)): string {
  if (column.kind === 'bytes') return `LOWER(HEX(${expression}))`;
  if (column.kind === 'text' && column.encoding) return textOrHex(expression, column.encoding);
  // MySQL sends NULL for a date that it has worked out, such as a maximum, if no calendar has that day.
  if (column.kind === 'time') return `CAST(${expression} AS CHAR)`;
  return exactly(column, comparable(column, expression));
}

export function literal({ kind, encoding }: SourceColumn, text: string): string {
  // Compared with a string, a BIGINT or DECIMAL would be rounded to a double.
  if (NUMERIC_KINDS.has(kind) && isNumber(text)) return text;
  if (kind === 'bytes' && /^[\da-f]*$/.test(text)) return `X'${text}'`;
  const hex = encoding && hexOfKey(text);
  if (hex) return `X'${hex}'`;
  return /^[\w :.+-]*$/.test(text) ? `'${text}'` : quoteText(text);
}

/** The lake has an ENUM's label, which must not be taken for a position. */
export const lakeLiteral = (column: SourceColumn, text: string) =>
  column.kind === 'choice' ? quoteText(text) : literal(column, text);

const ZERO_TIMESTAMP = '0000-00-00 00:00:00';
const LAST_YEAR = 2155;

/** The same comparison with a value that the column's type can hold. With any other, the server gives up the index. */
function withinType({ type, sourceType }: SourceColumn, operator: Comparison, value: string): [Comparison, string] {
  const justAbove = (held: string): [Comparison, string] => [operator.startsWith('<') ? '<=' : '>', held];
  if (type === 'timestamptz' && value < '1970' && !value.startsWith('0000-00')) return justAbove(ZERO_TIMESTAMP);
  if (sourceType.startsWith('year')) {
    const year = Number(value);
    if (year < 0) return [operator.startsWith('<') ? '<' : '>=', '0'];
    if (year > 0 && year <= 1900) return justAbove('0');
    if (year > LAST_YEAR) return justAbove(String(LAST_YEAR));
  }
  return [operator, value];
}

/** Spelt out, because neither engine reads a range of an index for a row comparison. */
export function compare(key: readonly SourceColumn[], operator: Comparison, values: Key): string {
  const is = (i: number, how: Comparison | '=') => {
    const column = key[i]!;
    const [sign, value] = how === '=' ? [how, values[i]!] : withinType(column, how, values[i]!);
    return `${comparable(column, quote(column.name))} ${sign} ${literal(column, value)}`;
  };
  const strictly = operator.startsWith('<') ? '<' : '>';
  return key.reduceRight(
    (rest, _, i) => (rest ? `(${is(i, strictly)} OR ${is(i, '=')} AND ${rest})` : is(i, operator)),
    '',
  );
}

/** On a date column that is NOT NULL, `IS NULL` would match the zero dates. */
export const isNull = (column: SourceColumn) => `${quote(column.name)} <=> NULL`;
