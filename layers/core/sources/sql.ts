import type { Key, Scan, Session, SourceColumn, SqlDialect, TableName, TextRow } from './dialect.ts';

// The SQL that both engines understand.

export function quoteTable(dialect: SqlDialect, { schema, table }: TableName): string {
  return `${dialect.quote(schema)}.${dialect.quote(table)}`;
}

export function narrow(scan: Scan, ...conditions: (string | undefined)[]): Scan {
  return { ...scan, conditions: [...scan.conditions, ...conditions.filter((condition) => condition !== undefined)] };
}

export function whereClause(conditions: readonly string[]): string {
  return conditions.length === 0 ? '' : ` WHERE ${conditions.map((condition) => `(${condition})`).join(' AND ')}`;
}

export function fromClause(dialect: SqlDialect, scan: Scan, sampling = ''): string {
  return `FROM ${quoteTable(dialect, scan)}${sampling}${whereClause(scan.conditions)}`;
}

/** From `from`, inclusive, to `to`. A range that is open at the bottom takes the NULLs as well. */
export interface Range {
  readonly from?: Key;
  readonly to?: Key;
}

export function withinRange(dialect: SqlDialect, scan: Scan, key: readonly SourceColumn[], { from, to }: Range): Scan {
  const nulls = !from && key[0]?.nullable ? ` OR ${dialect.quote(key[0].name)} IS NULL` : '';
  return narrow(scan, from && dialect.compare(key, '>=', from), to && dialect.compare(key, '<', to) + nulls);
}

/** The parts of a query for keys. The aliases are ones that no column is likely to shadow in ORDER BY. */
export function keyQuery(dialect: SqlDialect, scan: Scan, key: readonly SourceColumn[]) {
  const names = key.map((column) => dialect.quote(column.name));
  const notNull = names.filter((_, i) => key[i]!.nullable).map((name) => `${name} IS NOT NULL`);
  return {
    names,
    texts: key.map((column, i) => `${dialect.keyText(column)} AS tidemark_key_${i}`).join(', '),
    present: narrow(scan, ...notNull),
    keyOf: (row: TextRow): Key => key.map((_, i) => row[`tidemark_key_${i}`]!),
  };
}

/** The key `offset` rows into a scan, counted from its start or, for `DESC`, its end. */
export async function keyAt(
  session: Session,
  scan: Scan,
  key: readonly SourceColumn[],
  offset = 0,
  direction: 'ASC' | 'DESC' = 'ASC',
): Promise<Key | undefined> {
  const { names, texts, present, keyOf } = keyQuery(session.dialect, scan, key);
  const order = names.map((name) => `${name} ${direction}`).join(', ');
  const found = `SELECT ${names} ${fromClause(session.dialect, present)} ORDER BY ${order} LIMIT 1 OFFSET ${offset}`;
  const [row] = await session.query(`SELECT ${texts} FROM (${found}) AS found`);
  return row && keyOf(row);
}

export async function countRows(session: Session, scan: Scan): Promise<number> {
  const [row] = await session.query(`SELECT COUNT(*) AS found ${fromClause(session.dialect, scan)}`);
  return Number(row!.found);
}

export const isNumber = (text: string) => /^-?\d+(\.\d+)?$/.test(text);
