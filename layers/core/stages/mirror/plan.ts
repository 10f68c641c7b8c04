import { isDeepStrictEqual } from 'node:util';
import { parquetSchema } from 'hyparquet';
import { filesOfBatches } from '../../lake/batches.ts';
import { bytesIn } from '../../lake/commit.ts';
import { readFooter } from '../../lake/footer.ts';
import type { LiveFile } from '../../lake/table-format.ts';
import { liveFiles } from '../../lake/table-formats.ts';
import type { Generation } from '../../lake/tracker.ts';
import { commitOf } from '../../lake/work.ts';
import { sameFolds } from '../../values/fold.ts';
import { type ExtractState, watermarkColumns } from '../extract/state.ts';
import { learnFolds } from '../folds.ts';
import type { Job } from '../job.ts';
import { mirrorKey } from '../keys/key.ts';
import type { Skipped } from '../stage.ts';
import { dueScan } from './scan.ts';
import { sizeOf, startFrom } from './sizes.ts';
import {
  filesOf,
  type Input,
  type MirrorPlan,
  type MirrorState,
  publishedState,
  type Shape,
  tableColumns,
} from './state.ts';

/** What brings the mirror up to the extract and the last key scan, unless it is there. */
export async function planMirror(job: Job): Promise<MirrorPlan | Skipped | undefined> {
  const { world, item } = job;
  const { store } = world;
  const [extract, mirror] = [item.live.extract!, item.live.mirror];
  const { state: extracted, partitionBy } = await commitOf<ExtractState>(store, item, extract);
  const found = mirrorKey(job, extracted);
  if ('warning' in found) return found;

  const key = found.map((column) => column.name);
  const last = mirror && publishedState(await commitOf<MirrorState>(store, item, mirror));
  const { folds, warnings } = await learnFolds(job, extracted, key, last?.shape.folds);
  const shape: Shape = {
    columns: extracted.columns.filter(({ dropped }) => !dropped),
    key,
    folds,
    partitionBy,
    resets: extracted.watermark?.resets,
  };
  // After a reingest, or under another key, its rows are of no use.
  const before =
    last && mirror.batch >= extract.first_batch && isDeepStrictEqual(last.shape.key, key) ? last : undefined;
  const batches = { first: before ? mirror!.batch + 1 : extract.first_batch, last: extract.batch };
  const scanned = await dueScan(job, shape, extracted, before?.scan);
  const isCurrent = batches.first > batches.last && JSON.stringify(before!.shape) === JSON.stringify(shape);
  if (isCurrent && !scanned) return undefined;

  const files = batches.first > batches.last ? [] : (await filesOfBatches(store, extract, batches)).files;
  const added = before ? addedSince(before.shape, shape) : await addedWithin(job, shape, extract, files);
  const outcome = {
    shape,
    batch: extract.batch,
    extracted: extract.rows,
    lastScan: scanned?.scan.work ?? before?.scan,
    lastFetch: before?.fetchedAt,
  };
  if (!before) warnings.push(...watermarkWarnings(shape, extracted));
  // Rows that lack a part of their key cannot be told apart, nor those from before a reset from their successors.
  if (added.some(({ name }) => key.includes(name)) || shape.resets !== before?.shape.resets) {
    return { ...outcome, ...startFrom(shape, [], [], sizeOf([])), added: [], dropped: [], reload: true, warnings };
  }

  const arriving = { rows: extract.rows - (before?.extracted ?? 0), bytes: bytesIn(files) };
  const inputs: Input[] = [
    { kind: 'extracted', files },
    { kind: 'scanned', files: scanned?.files ?? [] },
  ];
  const live = before ? await liveFiles(store, mirror!) : [];
  const start =
    before && isAsCut(before, shape, live)
      ? startFrom(shape, before.shards, inputs, arriving)
      : startFrom(
          shape,
          [],
          [...inputs, { kind: 'held', files: live }],
          sizeOf([arriving, { rows: before ? mirror!.rows : 0, bytes: bytesIn(live) }]),
        );
  return {
    ...outcome,
    ...start,
    batches,
    scan: scanned?.scan,
    reshaped: before && (added.length > 0 || !isDeepStrictEqual(tableColumns(before.shape), tableColumns(shape))),
    added,
    dropped: extracted.columns.filter(({ dropped }) => dropped).map((column) => column.name),
    warnings,
  };
}

/** Not so if keys now compare in another way, or if another writer has rewritten the files. */
function isAsCut({ shape: was, shards }: MirrorState, shape: Shape, live: readonly LiveFile[]): boolean {
  const keysOf = (files: readonly { key: string }[]) => new Set(files.map(({ key }) => key));
  return sameFolds(was.folds, shape.folds) && isDeepStrictEqual(keysOf(filesOf(shards)), keysOf(live));
}

/** The columns that the mirror's rows lack. A default fills them in at the source, and moves no watermark. */
const addedSince = (was: Shape, { columns }: Shape) =>
  columns
    .filter(({ name, since }) => !was.columns.some((old) => old.name === name && old.since === since))
    .map(({ name, since = 0 }) => ({ name, since }));

/** The same for the extract's older rows. Format 1 did not note when a column came, but the oldest file shows it. */
async function addedWithin({ world }: Job, { columns }: Shape, extract: Generation, files: readonly LiveFile[]) {
  const oldest = files.reduce((a, b) => (b.batches.first < a.batches.first ? b : a));
  const footer = await readFooter(world.store, oldest.key);
  const first = footer && parquetSchema(footer).children.map(({ element }) => element.name);
  return columns
    .filter(({ name, since = 0 }) => since > extract.first_batch || first?.includes(name) === false)
    .map(({ name, since = 0 }) => ({ name, since }));
}

function watermarkWarnings({ key }: Shape, extracted: ExtractState): string[] {
  const [column, ...others] = watermarkColumns(extracted);
  if (!column || others.length > 0 || !key.includes(column.name)) return [];
  return [
    `The watermark "${column.source}" is part of the key, so the mirror sees rows come and go, but not change. ` +
      'If rows are updated, use a watermark that rises with each update.',
  ];
}
