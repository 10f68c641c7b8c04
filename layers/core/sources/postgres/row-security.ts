import { SourceError } from '../../errors.ts';
import type { Session, TableName } from '../dialect.ts';
import { quoteTable } from '../sql.ts';
import { relation } from './catalog.ts';

/**
 * Which policies apply behind a view depends on its owner, its options and the views behind it. But with row_security
 * off the server refuses a query that any would apply to, and the same query has just passed with it on.
 */
export async function hidesRows(session: Session, table: TableName): Promise<boolean> {
  const [row] = await session.query(
    `SELECT relkind, row_security_active(oid) AS active FROM pg_class WHERE oid = ${relation(session, table)}`,
  );
  if (row!.relkind !== 'v') return row!.active === 't';
  const refused = await session
    .query(
      `SAVEPOINT probe; SET LOCAL row_security = off; SELECT FROM ${quoteTable(session.dialect, table)} WHERE false`,
    )
    .then(
      () => false,
      (error) => (error instanceof SourceError ? true : Promise.reject(error)),
    );
  await session.query('ROLLBACK TO probe; RELEASE probe');
  return refused;
}
