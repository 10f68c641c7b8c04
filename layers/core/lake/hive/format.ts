import { concurrently } from '../../concurrently.ts';
import type { Commit } from '../commit.ts';
import { deleteFolder } from '../store.ts';
import type { Batches, Publisher, TableFormat } from '../table-format.ts';
import { nullKeyWarnings, partitionFolder } from './folders.ts';

// <home>/<generation>/[column=value/…]<batch>-<n>.parquet. Readers list the generation's folder, which the catalog names.

const padded = (batch: number) => String(batch).padStart(8, '0');
const folderOf = (key: string) => key.slice(0, key.lastIndexOf('/'));

function batchesOf(key: string): Batches {
  const [, first, last = first] = /^(\d+)(?:_(\d+))?/.exec(key.slice(key.lastIndexOf('/') + 1)) ?? [];
  return { first: Number(first), last: Number(last) };
}

const FILES_AT_ONCE = 64;
/** Enough for that many more copies, or for the catalog to take ten thousand partitions. */
const RESERVE_MS = 300_000;

const isPressed = ({ invocation }: Publisher) => invocation.getRemainingTimeInMillis() <= RESERVE_MS;

/** Returns how many files are in place, which is all of them unless time ran short. */
async function copyFiles({ files }: Commit, publisher: Publisher): Promise<number> {
  const from = publisher.publishing.copied;
  let copied = from;
  while (copied < files.length && (copied === from || !isPressed(publisher))) {
    publisher.signal.throwIfAborted();
    const some = files.slice(copied, copied + FILES_AT_ONCE);
    await concurrently(some, ({ key, live }) => publisher.world.store.copy(key, live));
    copied += some.length;
  }
  return copied;
}

function register({ columns, partitionBy, files, location }: Commit, publisher: Publisher): Promise<void> {
  const { store, catalog } = publisher.world;
  const folders = new Map(partitionBy.length === 0 ? [] : files.map((file) => [folderOf(file.live), file.partition]));
  return catalog.publish({
    name: publisher.catalogName,
    item: publisher.name,
    location: store.url(location),
    revision: publisher.publishing.revision,
    columns,
    partitionBy,
    partitions: [...folders].map(([folder, values]) => ({ values, location: store.url(folder) })),
  });
}

export const hive: TableFormat = {
  place({ mode, batch, partitionBy, files }, { home, work, live }) {
    // The work id keeps a generation apart from whatever an earlier tracking table left under the same name.
    const location = mode === 'append' ? live!.location : `${home}/${padded(batch)}-${work.slice(-8)}`;
    return {
      location,
      files: files.map((file, index) => ({
        ...file,
        live: `${location}/${partitionFolder(partitionBy, file.partition)}${padded(batch)}-${index}.parquet`,
      })),
    };
  },

  warnings: nullKeyWarnings,

  async publish(commit, publisher) {
    const copied = await copyFiles(commit, publisher);
    if (copied < commit.files.length || (copied > publisher.publishing.copied && isPressed(publisher)))
      return { copied };
    await register(commit, publisher);
    return undefined;
  },

  async liveFiles(store, { location }) {
    const files = (await store.list(location)).filter(({ key }) => key.endsWith('.parquet'));
    return files.map((file) => ({ ...file, batches: batchesOf(file.key) }));
  },

  retire: (store, { location }) => deleteFolder(store, location),
};
