import { deleteFolder } from '../store.ts';
import type { TableFormat } from '../table-format.ts';
import { placeCompaction, publishCompaction } from './compaction.ts';
import { copyFiles, isPressed } from './copy.ts';
import { batchesOf, fileName, generationName } from './files.ts';
import { nullKeyWarnings, partitionFolder } from './folders.ts';
import { register } from './register.ts';

// <home>/<generation>/[column=value/…]<file>. Readers list the generation's folder, which the catalog names.

export const hive: TableFormat = {
  carriesByCopy: true,

  place(change, site) {
    const { mode, batch, partitionBy, files } = change;
    if (mode === 'compact') return placeCompaction(change, site);
    const location = mode === 'append' ? site.live!.location : `${site.home}/${generationName(batch, site.work)}`;
    return {
      location,
      files: files.map((file, index) => ({
        ...file,
        live: `${location}/${partitionFolder(partitionBy, file.partition)}${fileName(batch, index)}`,
      })),
    };
  },

  warnings: nullKeyWarnings,

  async publish(commit, publisher) {
    if (commit.mode === 'compact') return publishCompaction(commit, publisher);
    const copied = await copyFiles(commit.files, publisher);
    if (copied < commit.files.length || (copied > publisher.publishing.copied && isPressed(publisher)))
      return { copied };
    await register(commit, publisher);
    return undefined;
  },

  async liveFiles(store, { location }) {
    const files = (await store.list(location)).filter(({ key }) => key.endsWith('.parquet'));
    const partitionOf = (key: string) => key.slice(location.length + 1, key.lastIndexOf('/') + 1);
    return files.map((file) => ({ ...file, batches: batchesOf(file.key), group: partitionOf(file.key) }));
  },

  retire: (store, { location }) => deleteFolder(store, location),
};
