import type { Database } from '../../duckdb/database.ts';
import { download, readParquet } from '../../duckdb/parquet.ts';
import { nameList, quoteName } from '../../duckdb/sql.ts';
import type { ObjectStore } from '../../lake/store.ts';
import { liveFiles } from '../../lake/table-formats.ts';
import type { Measure } from './relations.ts';
import type { LakeTable } from './tables.ts';

/** Makes a table known to DuckDB by its name. Its rows may have to come from S3, so they are fetched only if wanted. */
export async function defineView(db: Database, store: ObjectStore, table: LakeTable, withRows: boolean): Promise<void> {
  const files = withRows ? await liveFiles(store, table.generation) : [];
  await db.run(
    `CREATE VIEW ${quoteName(table.name)} AS FROM ${readParquet(await download(db, store, files), table.columns)}`,
  );
}

/** Of a history, only the current rows count. */
export function measureIn(db: Database, store: ObjectStore): Measure {
  const defined = new Set<LakeTable>();
  return async (table, columns) => {
    if (!defined.has(table)) await defineView(db, store, table, true);
    defined.add(table);
    const conditions = columns.map((name) => `${quoteName(name)} IS NOT NULL`);
    if (table.history) conditions.push(quoteName(table.history.is_current));
    const [row] = await db.rows<{ all_rows: string; different: string }>(`
      SELECT count(*) AS all_rows, count(DISTINCT row(${nameList(columns)})) AS different
      FROM ${quoteName(table.name)} WHERE ${conditions.join(' AND ')}`);
    return { count: Number(row!.all_rows), distinct: Number(row!.different) };
  };
}
