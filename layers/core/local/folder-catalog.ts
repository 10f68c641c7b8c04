import { Readable } from 'node:stream';
import type { Catalog, CatalogTable } from '../lake/catalog.ts';
import { STATE_FOLDER } from '../lake/layout.ts';
import { findJson, type ObjectStore, readJson } from '../lake/store.ts';

const FOLDER = `${STATE_FOLDER}/catalog`;

/** Readers find the partitions from the folders. */
export type ListedTable = Omit<CatalogTable, 'partitions'>;

/** A file for each table, in place of Glue. */
export class FolderCatalog implements Catalog {
  readonly #store: ObjectStore;

  constructor(store: ObjectStore) {
    this.#store = store;
  }

  async publish({ partitions: _, ...table }: CatalogTable): Promise<void> {
    const key = `${FOLDER}/${table.name}.json`;
    const listed = await findJson<ListedTable>(this.#store, key);
    if (listed && listed.revision > table.revision) return;
    await this.#store.upload(key, Readable.from([Buffer.from(JSON.stringify(table))]));
  }

  async list(): Promise<ListedTable[]> {
    const files = (await this.#store.list(FOLDER)).filter(({ key }) => key.endsWith('.json'));
    return Promise.all(files.map(({ key }) => readJson<ListedTable>(this.#store, key)));
  }
}
