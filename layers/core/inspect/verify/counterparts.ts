import { rowsIn } from '../../lake/commit.ts';
import type { TrackingItem } from '../../lake/tracker.ts';
import { commitOf } from '../../lake/work.ts';
import type { ExtractState } from '../../stages/extract/state.ts';
import type { HistoryState } from '../../stages/history/state.ts';
import { ownerOf, type Planner } from '../../stages/job.ts';
import type { MirrorState } from '../../stages/mirror/state.ts';
import { findColumn } from '../../values/names.ts';
import { BATCH } from '../../values/types.ts';
import { type CountedFile, checkFiles } from './files.ts';
import type { Compared } from './subject.ts';

/** A table of the lake that stands for the source's, and so is compared with it. */
export interface Counterpart {
  readonly output: 'extract' | 'mirror' | 'history';
  readonly work: string;
  readonly files: readonly CountedFile[];
  /** The rows that are compared. */
  readonly rows: number;
  readonly problems: readonly string[];
  /** In lake names. Left out: the primary key. */
  readonly key?: readonly string[];
  /** It has every version of a row, in files that may be older than a column. */
  readonly isLog: boolean;
  /** Rows that the source has deleted stay in it by design. */
  readonly keepsDeleted: boolean;
  /** The column that marks the rows to compare, where not all are. */
  readonly only?: string;
  /** SQL for whether a row's value can be held against the source's. */
  knows(column: Compared): string;
}

const from = (batch = 0) => `${BATCH.name} >= ${batch}`;

/** The table that has the plain name. */
export async function mainOf(job: Planner, item: TrackingItem, extracted: ExtractState): Promise<Counterpart> {
  const { extract, mirror } = item.live;
  if (!mirror) {
    const isLog = !!extracted.watermark;
    const found = await checkFiles(job.world, item, 'extract');
    return {
      output: 'extract',
      work: extract!.work,
      ...found,
      isLog,
      keepsDeleted: isLog,
      knows: ({ since }) => from(since),
    };
  }
  const { shape } = (await commitOf<MirrorState>(job.world.store, ownerOf(job), mirror)).state;
  const found = await checkFiles(job.world, item, 'mirror');
  return {
    output: 'mirror',
    work: mirror.work,
    ...found,
    key: shape.key,
    isLog: false,
    keepsDeleted: false,
    knows: () => 'true',
  };
}

/** A history's open versions. */
export async function historyOf(job: Planner, item: TrackingItem, extracted: ExtractState): Promise<Counterpart> {
  const history = item.live.history!;
  const { shape, files } = (await commitOf<HistoryState>(job.world.store, ownerOf(job), history)).state;
  const ignored = job.table.history!.ignore_columns.map((typed) =>
    findColumn('history.ignore_columns', typed, extracted.columns),
  );
  return {
    output: 'history',
    work: history.work,
    ...(await checkFiles(job.world, item, 'history')),
    rows: rowsIn(files.filter(({ kind }) => kind === 'open')),
    key: shape.key,
    isLog: false,
    // A delete since the last run looks like one that was missed. Only with a mirror has the user asked to hear of both.
    keepsDeleted: !!extracted.watermark && !(job.table.mirror && job.table.history!.detect_deletes),
    only: shape.names.is_current,
    knows({ name, since = 0 }) {
      const tracked = shape.columns.find((column) => column.name === name);
      if (!tracked || ignored.some((column) => column.name === name)) return 'false';
      return from(Math.max(tracked.since, since));
    },
  };
}
