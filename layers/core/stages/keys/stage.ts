import type { Change } from '../../lake/commit.ts';
import { findColumn } from '../../values/names.ts';
import { describe, extractTypeOf, lastExtract } from '../extract/extract-plan.ts';
import { planRanges, type ReadPlan } from '../extract/read-plan.ts';
import { readRanges } from '../extract/reader/range.ts';
import { gatherReceipts } from '../extract/receipts.ts';
import { atLeastOneFile } from '../extract/stage.ts';
import type { Stage } from '../stage.ts';
import type { KeysState } from './state.ts';

/** Reads only the business key of every row, with the extract's own workers, so that history can tell what is gone. */
export const keysStage: Stage = {
  isWanted: (table) => !!table.history?.detect_deletes && extractTypeOf(table) === 'PE',
  rounds: [readRanges],
  scansSource: () => true,

  async plan(job, work) {
    const history = job.table.history!;
    const last = await lastExtract(job);
    return job.withSession(async (session) => {
      const described = await describe(job, session, last?.state);
      const plan: ReadPlan = {
        batch: job.item.live.extract!.batch,
        extractedAt: new Date().toISOString(),
        origin: job.origin,
        columns: history.business_key.map((typed) => findColumn('history.business_key', typed, described.selected)),
        partitionBy: [],
        ...(await planRanges(job, session, described)),
      };
      return work.writePlan(plan);
    });
  },

  async gather(job, work): Promise<Change<KeysState>> {
    const plan = await work.readPlan<ReadPlan>();
    const { files, rows } = await gatherReceipts(work, plan);
    return {
      mode: 'replace',
      batch: plan.batch,
      columns: plan.columns.map(({ name, type }) => ({ name, type })),
      partitionBy: [],
      files: await atLeastOneFile(job, work, plan, files),
      state: { scannedAt: plan.extractedAt },
      report: { rows, rescued: {}, warnings: [] },
    };
  },
};
