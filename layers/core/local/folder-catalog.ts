import { rmSync } from 'node:fs';
import type { Catalog, CatalogEntry } from '../lake/catalog.ts';
import { STATE_FOLDER } from '../lake/layout.ts';
import type { Tracker } from '../lake/tracker.ts';
import { FORMAT } from '../lake/version.ts';
import { entriesOf } from '../pipeline/relist.ts';
import type { FolderStore } from './folder-store.ts';
import { Link } from './link.ts';

/** Where the first release kept a file for each table. */
const FORMER_FOLDER = `${STATE_FOLDER}/catalog`;
const MAX_PASSES = 5;

/** In place of Glue: `tables/<name>` is a link to the table's live folder, and so a path to give to any reader. */
export class FolderCatalog implements Catalog {
  readonly #store: FolderStore;
  readonly #tracker: Tracker;

  constructor(store: FolderStore, tracker: Tracker) {
    this.#store = store;
    this.#tracker = tracker;
  }

  async publish(entry: CatalogEntry): Promise<void> {
    if (await this.#isCurrent(entry)) new Link(this.#store, entry.name).pointAt(entry.location);
  }

  alias(_from: string, entry: CatalogEntry): Promise<void> {
    return this.publish(entry);
  }

  async remove(entry: CatalogEntry): Promise<void> {
    const link = new Link(this.#store, entry.name);
    if ((await this.#isCurrent(entry)) && link.target === entry.location) link.remove();
  }

  /** It holds no lease, so a commit may come between a look and a change. It looks again until it finds nothing to do. */
  async mend(): Promise<void> {
    rmSync(this.#store.url(FORMER_FOLDER), { recursive: true, force: true });
    for (let pass = 0; pass < MAX_PASSES; pass++) if (!(await this.#mendLinks())) return;
  }

  async #mendLinks(): Promise<boolean> {
    const items = await this.#tracker.list();
    const wanted = items
      .filter(({ format, dropping, renaming }) => format <= FORMAT && !dropping && !renaming)
      .flatMap((item) => entriesOf(this.#store, item, 0).map((entry) => ({ ...entry, busy: !!item.publishing })));
    const wrong = [...Map.groupBy(wanted, ({ name }) => name)].flatMap(([name, claims]) => {
      const link = new Link(this.#store, name);
      const { target } = link;
      // A commit that is being published moves the link before its item says so.
      const isRight = claims.some(
        ({ location, busy }) => target === location || (busy && target?.startsWith(this.#store.url('/'))),
      );
      return isRight ? [] : { link, location: claims[0]!.location };
    });
    for (const { link, location } of wrong) link.pointAt(location);
    return wrong.length > 0;
  }

  /** A link cannot hold a revision, so the tracker says whether this change is still the one to make. */
  async #isCurrent({ item, revision }: CatalogEntry): Promise<boolean> {
    const { publishing, renaming, dropping } = (await this.#tracker.get(item)) ?? {};
    return (dropping ?? renaming ?? publishing)?.revision === revision;
  }
}
