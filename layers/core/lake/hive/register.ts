import type { Commit } from '../commit.ts';
import type { Publisher } from '../table-format.ts';
import { folderOf } from './files.ts';

/** Gives the catalog a commit's folder, and the partitions that it wrote to. */
export function register(
  { columns, partitionBy, files, location }: Commit,
  publisher: Publisher,
  { relocated = false } = {},
): Promise<void> {
  const { store, catalog } = publisher.world;
  const folders = new Map(partitionBy.length === 0 ? [] : files.map((file) => [folderOf(file.live), file.partition]));
  return catalog.publish({
    name: publisher.catalogName,
    item: publisher.name,
    location: store.url(location),
    revision: publisher.publishing.revision,
    columns,
    partitionBy,
    relocated,
    partitions: [...folders].map(([folder, values]) => ({ values, location: store.url(folder) })),
  });
}
