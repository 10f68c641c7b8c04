import type { TableConfig } from '../../config/types.ts';
import { TidemarkError } from '../../errors.ts';
import type { Change, DataFile } from '../../lake/commit.ts';
import { extractTypeOf, lastExtract } from '../extract/extract-plan.ts';
import { planRanges, type ReadPlan } from '../extract/read-plan.ts';
import { readRanges } from '../extract/reader/range.ts';
import { gatherReceipts } from '../extract/receipts.ts';
import { describeAgain } from '../extract/reread.ts';
import { atLeastOneFile } from '../extract/stage.ts';
import { type ExtractState, type LakeColumn, watermarkColumns } from '../extract/state.ts';
import type { Job } from '../job.ts';
import type { Stage } from '../stage.ts';
import { historyKey, mirrorKey } from './key.ts';
import { type KeysState, lastScan } from './state.ts';

const intervalsOf = (table: TableConfig) => [table.mirror?.detect_deletes, table.history?.detect_deletes];

const secondsBetween = (table: TableConfig) =>
  Math.min(...intervalsOf(table).map((every) => (every === true ? 0 : every || Number.POSITIVE_INFINITY)));

interface KeysPlan extends ReadPlan, KeysState {}

/** Above this, looking whether two scans are the same costs more than it saves. */
const COMPARED_BYTES = 16 * 2 ** 20;

/** Whether the files are the last scan's byte for byte, and that one's time does not matter. */
async function isAsBefore(job: Job, plan: KeysPlan, files: readonly DataFile[]): Promise<boolean> {
  const [file] = files;
  if (secondsBetween(job.table) > 0 || job.item.live.keys?.batch !== plan.batch) return false;
  const last = files.length === 1 && file!.bytes <= COMPARED_BYTES ? await lastScan(job, plan.columns) : undefined;
  if (last?.files.length !== 1 || last.files[0]!.bytes !== file!.bytes) return false;
  const [before, now] = await Promise.all([last.files[0]!.live, file!.key].map((key) => job.world.store.get(key)));
  return !!before && !!now && before.equals(now);
}

/** The columns that the mirror and the history need scanned. One that has no key says so itself, in its turn. */
function columnsToScan(job: Job, extracted: ExtractState): LakeColumn[] {
  const usable = (find: typeof mirrorKey) => {
    try {
      const key = find(job, extracted);
      return 'warning' in key ? [] : key;
    } catch (error) {
      if (error instanceof TidemarkError) return [];
      throw error;
    }
  };
  const [mirror, history] = intervalsOf(job.table);
  const mirrored = mirror ? usable(mirrorKey) : [];
  // By it the mirror knows a row that was replaced under an old watermark.
  const watermark = mirrored.length > 0 ? watermarkColumns(extracted) : [];
  return [...new Set([...(history ? usable(historyKey) : []), ...mirrored, ...watermark])];
}

/** Reads only the key of every row, with the extract's own workers, so that later stages can tell what is gone. */
export const keysStage: Stage = {
  isWanted: (table) => intervalsOf(table).some(Boolean) && extractTypeOf(table) === 'PE',
  rounds: [readRanges],
  scansSource: () => true,

  async plan(job, work) {
    const { state } = (await lastExtract(job))!;
    const wanted = columnsToScan(job, state);
    if (wanted.length === 0) return undefined;
    const seconds = secondsBetween(job.table);
    const last = seconds > 0 && (await lastScan(job, wanted));
    if (last && Date.now() - Date.parse(last.state.scannedAt) < seconds * 1000) return undefined;

    return job.withSession(async (session) => {
      const { described, columns } = await describeAgain(job, session, state, wanted);
      const plan: KeysPlan = {
        batch: job.item.live.extract!.batch,
        scannedAt: new Date().toISOString(),
        // So that equal keys give equal files.
        extractedAt: new Date(0).toISOString(),
        origin: job.origin,
        columns,
        partitionBy: [],
        ...(await planRanges(job, session, described)),
      };
      return work.writePlan(plan);
    });
  },

  async gather(job, work): Promise<Change<KeysState>> {
    const plan = await work.readPlan<KeysPlan>();
    const { files: written, rows } = await gatherReceipts(work, plan);
    const files = await atLeastOneFile(job, work, plan, written);
    return {
      mode: 'replace',
      batch: plan.batch,
      columns: plan.columns.map(({ name, type }) => ({ name, type })),
      partitionBy: [],
      files,
      state: { scannedAt: plan.scannedAt },
      report: { rows, rescued: {}, warnings: [] },
      idle: await isAsBefore(job, plan, files),
    };
  },
};
