import { download, readParquet, stage, writeParquet } from '../../duckdb/parquet.ts';
import { nameList } from '../../duckdb/sql.ts';
import type { StoredObject } from '../../lake/store.ts';
import type { Work } from '../../lake/work.ts';
import { RESCUED } from '../../values/types.ts';
import { type Round, receipted } from '../stage.ts';
import { readInput, withKeys } from './inputs.ts';
import { cutRange, type KeyRange, keyed, sampleOf, withEnds } from './keys.ts';
import { groupShards, spanCount } from './sizes.ts';
import { keyColumns, type Pass, type Shard } from './state.ts';

/** The keys that one task merges, and the shards that hold them so far. */
export interface Span extends KeyRange {
  readonly shards: readonly Shard[];
}

const needsCutting = ({ shards, size }: Pass) => shards.length === 0 && spanCount(size) > 1;
const rowShares = ({ shares }: Pass) => shares.filter(({ kind }) => kind !== 'scanned');
const sampled = ({ shape }: Pass) => [...keyColumns(shape), RESCUED];

export async function spansOf(work: Work): Promise<Span[]> {
  const pass = await work.readPlan<Pass>();
  if (pass.shards.length > 0)
    return withEnds(groupShards(pass.shards).map((shards) => ({ from: shards[0]!.from, shards })));
  const ranges = needsCutting(pass) ? await work.readReceipt<KeyRange[]>('cut-0') : [{}];
  return ranges.map((range: KeyRange) => ({ ...range, shards: [{ from: range.from, files: [] }] }));
}

/** Where there are no shards to go by, spans are cut at a sample of the keys. */
export const sampleKeys: Round = {
  worker: 'build',
  async count(work) {
    const pass = await work.readPlan<Pass>();
    return needsCutting(pass) ? rowShares(pass).length : 0;
  },
  task: receipted('sample', async ({ world: { store } }, work, index) => {
    const pass = await work.readPlan<Pass>();
    const { kind, files } = rowShares(pass)[index]!;
    return withKeys(pass, async (db) => {
      const rows = readInput(pass, kind, await download(db, store, files));
      const sample = sampleOf(rows, pass.size.rows, spanCount(pass.size));
      const names = nameList(sampled(pass).map(({ name }) => name));
      const [file] = await writeParquet(db, `SELECT ${names} ${sample}`, sampled(pass), 'temporary');
      return stage(store, work, file!);
    });
  }),
};

export const cutSpans: Round = {
  worker: 'build',
  count: async (work) => Number(needsCutting(await work.readPlan())),
  task: receipted('cut', async ({ world: { store } }, work) => {
    const pass = await work.readPlan<Pass>();
    const samples = await work.readReceipts<StoredObject>('sample', rowShares(pass).length);
    return withKeys(pass, async (db) => {
      const sample = keyed(pass.shape, readParquet(await download(db, store, samples), sampled(pass)));
      return cutRange(db, pass.shape, {}, `FROM ${sample}`, spanCount(pass.size));
    });
  }),
};
