import type { SourceColumn } from '../dialect.ts';
import { mapType } from './types.ts';

// A system-versioned table of MariaDB stamps each row as it is written. Unless the table declares a column for that,
// it has one that the catalog does not list, and that no index can be put on.

export const ROW_START = 'row_start';

/** A condition on information_schema.tables. */
export const IS_VERSIONED = "table_type = 'SYSTEM VERSIONED'";

export const implicitRowStart = (ignores: readonly string[]): SourceColumn => ({
  name: ROW_START,
  sourceType: 'timestamp(6)',
  ...mapType('timestamp', 'timestamp(6)', 0, 0),
  nullable: false,
  automatic: { implicit: true, ignores },
});
