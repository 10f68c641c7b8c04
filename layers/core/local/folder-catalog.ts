import { randomUUID } from 'node:crypto';
import { mkdirSync, renameSync, symlinkSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import type { Catalog, CatalogTable } from '../lake/catalog.ts';
import { STATE_FOLDER } from '../lake/layout.ts';
import type { Tracker } from '../lake/tracker.ts';
import type { FolderStore } from './folder-store.ts';

/** In place of Glue: `tables/<name>` is a link to the table's live folder, and so a path to give to any reader. */
export class FolderCatalog implements Catalog {
  readonly #store: FolderStore;
  readonly #tracker: Tracker;

  constructor(store: FolderStore, tracker: Tracker) {
    this.#store = store;
    this.#tracker = tracker;
  }

  async publish({ name, item, location, revision }: CatalogTable): Promise<void> {
    // A link cannot hold a revision, so the tracker says whether this commit is still the one to publish.
    if ((await this.#tracker.get(item))?.publishing?.revision !== revision) return;
    const [link, draft] = [this.#store.url(`tables/${name}`), this.#store.url(`${STATE_FOLDER}/${randomUUID()}.draft`)];
    mkdirSync(dirname(link), { recursive: true });
    // Relative, so that the lake can be moved.
    symlinkSync(relative(dirname(link), location), draft, 'junction');
    renameSync(draft, link);
  }
}
