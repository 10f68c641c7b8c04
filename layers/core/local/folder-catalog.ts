import { randomUUID } from 'node:crypto';
import { lstatSync, mkdirSync, readlinkSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import type { Catalog, CatalogEntry } from '../lake/catalog.ts';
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

  async publish(entry: CatalogEntry): Promise<void> {
    if (!(await this.#isCurrent(entry))) return;
    const [link, draft] = [this.#linkOf(entry), this.#store.url(`${STATE_FOLDER}/${randomUUID()}.draft`)];
    mkdirSync(dirname(link), { recursive: true });
    // Relative, so that the lake can be moved.
    symlinkSync(relative(dirname(link), entry.location), draft, 'junction');
    renameSync(draft, link);
  }

  alias(_from: string, entry: CatalogEntry): Promise<void> {
    return this.publish(entry);
  }

  async remove(entry: CatalogEntry): Promise<void> {
    const link = this.#linkOf(entry);
    if (!(await this.#isCurrent(entry)) || !lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink()) return;
    if (resolve(dirname(link), readlinkSync(link)) === resolve(entry.location)) rmSync(link, { force: true });
  }

  #linkOf({ name }: CatalogEntry): string {
    return this.#store.url(`tables/${name}`);
  }

  /** A link cannot hold a revision, so the tracker says whether this commit is still the one to publish. */
  async #isCurrent({ item, revision }: CatalogEntry): Promise<boolean> {
    return (await this.#tracker.get(item))?.publishing?.revision === revision;
  }
}
