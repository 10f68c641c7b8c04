import { DataError } from '../errors.ts';
import type { Batches } from './commit.ts';
import type { ObjectStore } from './store.ts';
import { liveFiles } from './table-formats.ts';
import type { Generation } from './tracker.ts';

/**
 * The files that hold a generation's rows of some batches, and `all` of its files. A compacted file may hold other
 * batches too, so read them with `readBatches`.
 */
export async function filesOfBatches(store: ObjectStore, generation: Generation, { first, last }: Batches) {
  const all = await liveFiles(store, generation);
  const files = all.filter(({ batches }) => batches.first <= last && batches.last >= first);
  if (files.length > 0) return { files, all };
  throw new DataError(`${store.url(generation.location)} has no files of batch ${last}. Run with reingest.`);
}
