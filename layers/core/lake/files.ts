import type { ObjectStore, StoredObject } from './store.ts';

/** What a reader of a generation finds in it. */
export async function listDataFiles(store: ObjectStore, location: string): Promise<StoredObject[]> {
  return (await store.list(location)).filter(({ key }) => key.endsWith('.parquet'));
}
