import type { TableFormatName } from '../config/types.ts';
import { hive } from './hive/format.ts';
import { iceberg } from './iceberg/format.ts';
import type { ObjectStore } from './store.ts';
import type { TableFormat } from './table-format.ts';
import type { Generation } from './tracker.ts';

const TABLE_FORMATS: Readonly<Record<TableFormatName, TableFormat>> = { hive, iceberg };

/** The format of a change, a generation or a table's config. */
export const formatOf = ({ table_format = 'hive' }: Pick<Generation, 'table_format'>) => TABLE_FORMATS[table_format];

export const liveFiles = (store: ObjectStore, generation: Generation) =>
  formatOf(generation).liveFiles(store, generation);
