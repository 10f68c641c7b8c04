import { SourceError } from '../../errors.ts';
import type { Session, TableName } from '../dialect.ts';
import type { Lineage } from '../lineage.ts';
import { about } from './catalog.ts';
import { quoteText } from './types.ts';

/** InnoDB's own id for the table, which takes PROCESS to see. It spells unusual names in a code of its own. */
async function storageOf(session: Session, { schema, table }: TableName, version: string) {
  const view = /^5\.|MariaDB/.test(version) ? 'innodb_sys_tables' : 'innodb_tables';
  const rows = await session
    .query<{ id: string }>(
      `SELECT table_id AS id FROM information_schema.${view} WHERE name = ${quoteText(`${schema}/${table}`)} ORDER BY 1`,
    )
    .catch((error) => (error instanceof SourceError ? [] : Promise.reject(error)));
  return rows.map(({ id }) => id).join() || undefined;
}

/** A rewrite, unlike a truncate, renews the time of creation and forgets that of the last write. */
export async function lineage(
  session: Session,
  table: TableName,
  watermark: string,
  untouched?: Lineage,
): Promise<Lineage | undefined> {
  type Row = { version: string } & Record<'created' | 'written' | 'next_id' | 'drawn', string | null>;
  const [row] = await session.query<Row>(`
    SELECT VERSION() AS version, create_time AS created, update_time AS written, auto_increment AS next_id,
      (SELECT column_name FROM information_schema.columns WHERE ${about(table)} AND extra LIKE '%auto_increment%') AS drawn
    FROM information_schema.tables WHERE ${about(table)} AND table_type <> 'VIEW'`);
  if (!row) return undefined;
  const { version, written, next_id, drawn } = row;
  const created = row.created ?? undefined;
  return {
    release: version.split('.', 2).join('.'),
    created,
    // To find one id, the server goes through those of all its tables.
    storage: untouched && untouched.created === created ? untouched.storage : await storageOf(session, table, version),
    emptied: written !== null,
    counter: next_id === null ? undefined : { feedsWatermark: drawn === watermark, next: next_id },
  };
}
