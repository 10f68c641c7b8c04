import type { Column } from '../../values/types.ts';

/** For each column that an append widens. The files that are there keep the narrow type, which not every reader takes. */
export function wideningWarnings(
  old: readonly Column[],
  now: readonly Column[],
  partitionBy: readonly string[],
): string[] {
  const readers = partitionBy.length > 0 ? 'Spark 3' : 'Spark 3, and Athena since the table has no partitions,';
  return now.flatMap(({ name, type }) => {
    const narrow = old.find((column) => column.name === name && column.type !== type);
    if (!narrow) return [];
    return (
      `Column "${name}" was widened from ${narrow.type} to ${type}. ${readers} may refuse the older files, which ` +
      `still hold ${narrow.type}. If you read the table that way, run tidemark compact, which rewrites them.`
    );
  });
}
