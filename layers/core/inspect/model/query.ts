import { sqlMistake, withDatabase } from '../../duckdb/database.ts';
import { ConfigError } from '../../errors.ts';
import type { ObjectStore } from '../../lake/store.ts';
import type { LakeTable } from './tables.ts';
import { defineView } from './views.ts';

export interface Answer {
  readonly columns: readonly string[];
  /** A value that a JSON number might not hold is text. */
  readonly rows: readonly (readonly unknown[])[];
}

/** Runs a user's SQL over the lake's tables. */
export function queryLake(store: ObjectStore, tables: readonly LakeTable[], sql: string): Promise<Answer> {
  const words = new Set(sql.toLowerCase().match(/\w+/g));
  if (words.size === 0) throw new ConfigError('The SQL is empty. Try "SHOW TABLES".');
  return withDatabase(async (db) => {
    const { DuckDBTimestampTZValue, JsonDuckDBValueConverter } = await import('@duckdb/node-api');
    // Or they would be printed in this machine's zone.
    DuckDBTimestampTZValue.timezoneOffsetInMinutes = 0;
    for (const table of tables) await defineView(db, store, table, words.has(table.name));
    const result = await db.connection.runAndReadAll(sql).catch((error) => {
      const mistake = sqlMistake(error);
      throw mistake ? new ConfigError(mistake) : error;
    });
    const rows = result.convertRows<unknown>((value, type, convert) =>
      Object.is(value, -0) ? '-0' : JsonDuckDBValueConverter(value, type, convert as typeof JsonDuckDBValueConverter),
    );
    return { columns: result.deduplicatedColumnNames(), rows };
  });
}
