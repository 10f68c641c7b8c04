import { type FileMetaData, parquetMetadata } from 'hyparquet';
import { TidemarkError } from '../errors.ts';
import { MAGIC, TRAILER } from '../parquet/file.ts';
import type { ObjectStore } from './store.ts';

const USUAL_FOOTER = 64 * 1024;

/** A stored Parquet file's footer, as a reader other than its writer finds it. Undefined if it is missing or damaged. */
export function readFooter(store: ObjectStore, key: string): Promise<FileMetaData | undefined> {
  return parseFooter(store, key).catch((error) => {
    // The store's errors are Tidemark's own. Any other is the Parquet reader's, about the file.
    if (error instanceof TidemarkError) throw error;
    return undefined;
  });
}

export async function countRows(store: ObjectStore, key: string): Promise<number | undefined> {
  const footer = await readFooter(store, key);
  return footer && Number(footer.num_rows);
}

async function parseFooter(store: ObjectStore, key: string): Promise<FileMetaData | undefined> {
  let tail = await store.tail(key, USUAL_FOOTER);
  if (!tail || tail.length < TRAILER || tail.toString('latin1', tail.length - 4) !== MAGIC) return undefined;
  const needed = tail.readUInt32LE(tail.length - TRAILER) + TRAILER;
  if (needed > tail.length) tail = await store.tail(key, needed);
  if (!tail || needed > tail.length) return undefined;

  return parquetMetadata(new Uint8Array(tail).buffer);
}
