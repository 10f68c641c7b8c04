import type { ResultColumn } from '../../layers/core/inspect/model/query.ts';

/**
 * A spreadsheet computes a cell that begins so, in quotes or not. Text that has an apostrophe there already gets
 * another, so that taking one away always gives the text back.
 */
const FORMULA = /^'*([\t\r\n]|\s*[=+\-@＝＋－＠])/;
/** Some spreadsheets split at a semicolon or a tab, some readers trim, and `\.` ends Postgres's COPY. */
const NEEDS_QUOTES = /^$|[",;\t\r\n]|^\s|\s$|^\\\.$/;

/** NULL is an empty field, and the empty string is `""`. */
function field(value: unknown, guarded: boolean): string {
  if (value === null) return '';
  const plain = typeof value === 'string' ? value : JSON.stringify(value);
  const text = guarded && FORMULA.test(plain) ? `'${plain}` : plain;
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** The records of a CSV file. With `verbatim`, they are for a program, and text that looks like a formula is left so. */
export function csvOf(columns: readonly ResultColumn[], { verbatim = false } = {}) {
  const guarded = columns.map(({ kind }) => !verbatim && kind === 'text');
  return {
    header: columns.map(({ name }) => field(name, !verbatim)).join(','),
    record: (row: readonly unknown[]) => row.map((value, i) => field(value, guarded[i]!)).join(','),
  };
}
