import type { Database } from '../../duckdb/database.ts';
import { type LocalFile, writeParquet } from '../../duckdb/parquet.ts';
import { inUtc, plainText, quoteName } from '../../duckdb/sql.ts';
import type { PartitionValues } from '../../lake/partitions.ts';
import { checkPartitionCount, MAX_PARTITIONS } from '../../lake/partitions.ts';
import type { Encodings } from '../../parquet/file.ts';
import type { Column } from '../../values/types.ts';
import type { Recipe } from './recipe.ts';

const textOf = ({ name, type }: Column) =>
  type === 'timestamptz' ? `${inUtc(quoteName(name), type)}::VARCHAR` : plainText(quoteName(name), type);

/** Writes the curated rows, a file for each partition. With no rows it writes one empty file. */
export async function writePartitions(
  db: Database,
  recipe: Recipe,
  encodings: Encodings,
): Promise<(LocalFile & { values: PartitionValues })[]> {
  const { query, columns, partitionBy } = recipe;
  const asOneFile = async (rows: string) =>
    (await writeParquet(db, rows, columns, encodings)).map((file) => ({
      ...file,
      values: partitionBy.map(() => null),
    }));
  if (partitionBy.length === 0) return asOneFile(query);

  // The folders are the commit's to name, so DuckDB partitions by a number that stands for the values.
  const values = `[${partitionBy.map(textOf).join(', ')}]`;
  await db.run(`
    CREATE TABLE curated AS ${query};
    CREATE TABLE partitions AS SELECT _tm_values, row_number() OVER () - 1 AS _tm_part
    FROM (SELECT DISTINCT ${values} AS _tm_values FROM curated)`);
  const found = await db.rows<{ _tm_values: PartitionValues }>(
    `FROM partitions ORDER BY _tm_part LIMIT ${MAX_PARTITIONS + 1}`,
  );
  if (found.length === 0) return asOneFile('FROM curated');
  checkPartitionCount(
    'transform.partition_by',
    partitionBy.map(({ name }) => name),
    found.map((row) => row._tm_values),
  );

  // In order, or DuckDB would start another file each time that a partition came round again.
  const dealt = `SELECT curated.*, _tm_part FROM curated JOIN partitions ON _tm_values = ${values} ORDER BY _tm_part`;
  const files = await writeParquet(db, dealt, columns, encodings, { deal: true });
  return files.map((file) => ({ ...file, values: found[file.part]!._tm_values }));
}
