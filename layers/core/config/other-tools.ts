const WATERMARK = "Tidemark calls this hwm_col_name: a table's column that rises as rows are added or changed.";
const KEY =
  "Tidemark reads a table's primary key from the database. To match rows by other columns, set mirror.key or " +
  'history.business_key. To split the read by another, set partition_column.';
const MODE =
  'Tidemark calls this extract_type, which is full or incremental. A table with hwm_col_name is incremental, and ' +
  '`mirror: true` keeps one row for each key.';

/** Keys that people bring from other tools, such as Sling, Airbyte, dlt, Singer and dbt. */
const THEIRS: readonly (readonly [RegExp, string])[] = [
  [/^(watermark|cursor)(_?(col|column|field|path))?$|^(update|replication|incremental)_?key$/, WATERMARK],
  [/^(primary|unique|merge)_?keys?$/, KEY],
  [/^((sync|load)_?)?mode$|^(write_disposition|replication_method|incremental)$/, MODE],
];

export const ourWordFor = (key: string) => THEIRS.find(([keys]) => keys.test(key))?.[1];
