import { concurrently } from '../../concurrently.ts';
import { rowsIn } from '../../lake/commit.ts';
import { countRows } from '../../lake/footer.ts';
import type { ObjectStore } from '../../lake/store.ts';
import type { LiveFile } from '../../lake/table-format.ts';
import { liveFiles } from '../../lake/table-formats.ts';
import type { Generation, TrackingItem } from '../../lake/tracker.ts';
import type { World } from '../../lake/world.ts';

export interface CountedFile extends LiveFile {
  readonly rows: number;
}

export const unreadable = (store: ObjectStore, key: string) => `${store.url(key)} is not a readable Parquet file.`;

/** What a reader of the generation finds, but for the files of a later commit that is landing in it. */
async function listFiles({ store, tracker }: World, { source }: TrackingItem, output: string, live: Generation) {
  const files = await liveFiles(store, live);
  const now = await tracker.get(source);
  const movingOn = now?.publishing?.stage === output || now?.live[output]?.work !== live.work;
  return files.filter(({ batches }) => !(movingOn && batches.first > live.batch));
}

/**
 * Holds the files' footers against the committed total. Only this notices the loss of a file whose rows the source
 * cannot vouch for: older versions, and rows that it has deleted since.
 */
export async function checkFiles(world: World, item: TrackingItem, output: string) {
  const { store } = world;
  const live = item.live[output]!;
  const listed = await concurrently(await listFiles(world, item, output, live), async (file) => ({
    ...file,
    rows: await countRows(store, file.key),
  }));
  const files = listed.filter((file): file is CountedFile => typeof file.rows === 'number');
  const rows = rowsIn(files);
  const problems = listed.filter((file) => file.rows === undefined).map(({ key }) => unreadable(store, key));
  const folder = store.url(live.location);
  if (listed.length === 0) problems.push(`The files in ${folder} were removed.`);
  else if (problems.length === 0 && rows !== live.rows) {
    const cause = rows < live.rows ? 'removed' : 'added';
    problems.push(
      `The files in ${folder} hold ${rows} rows, and ${live.rows} were committed. A file was ${cause} or rewritten.`,
    );
  }
  return { files, rows, problems };
}
