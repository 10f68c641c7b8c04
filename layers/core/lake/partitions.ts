/** A partition's values as text, one for each partition column. */
export type PartitionValues = readonly (string | null)[];

/** What one run may write to. Glue and Athena can hold more, but one commit cannot register more in its time. */
export const MAX_PARTITIONS = 10_000;
