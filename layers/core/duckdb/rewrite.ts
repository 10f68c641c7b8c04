import { rm } from 'node:fs/promises';
import { DataError } from '../errors.ts';
import { rowsIn } from '../lake/commit.ts';
import type { ObjectStore } from '../lake/store.ts';
import type { Work } from '../lake/work.ts';
import type { Column } from '../values/types.ts';
import type { FileKind } from './copy-options.ts';
import type { Database } from './database.ts';
import { download, readParquet, type StagedFile, stage, writeParquet } from './parquet.ts';

/** Stages one file with the rows of several, in exactly these columns. */
export async function rewrite(
  db: Database,
  { store, work }: { store: ObjectStore; work: Work },
  files: readonly { key: string; rows: number }[],
  columns: readonly Column[],
  kind: FileKind,
): Promise<StagedFile> {
  const paths = await download(db, store, files);
  const [written] = await writeParquet(db, `FROM ${readParquet(paths, columns)}`, columns, kind).finally(() =>
    Promise.all(paths.map((path) => rm(path))),
  );
  if (written!.rows === rowsIn(files)) return stage(store, work, written!);
  throw new DataError(`Their footers count ${rowsIn(files)} rows, and ${written!.rows} were read.`);
}
