import type { Column } from '../values/types.ts';
import type { PartitionValues } from './partitions.ts';

export interface CatalogTable {
  readonly name: string;
  /** The key of the tracking item that it belongs to. */
  readonly item: string;
  /** An `s3://` URI or an absolute path. A new one replaces all that the table held. */
  readonly location: string;
  /** Rises with each commit, so that a run that has lost its lease cannot turn the catalog back. */
  readonly revision: number;
  /** Every column, those in `partitionBy` too. */
  readonly columns: readonly Column[];
  readonly partitionBy: readonly string[];
  /** The partitions that this commit wrote to. */
  readonly partitions: readonly { readonly values: PartitionValues; readonly location: string }[];
}

/** Glue, or a link for each table. */
export interface Catalog {
  /** Creates or updates a table and its partitions. Repeating it finishes a call that was cut short. */
  publish(table: CatalogTable): Promise<void>;
}
