import { createHash } from 'node:crypto';
import { shareOut } from '../../duckdb/shares.ts';
import { filesOfBatches } from '../../lake/batches.ts';
import type { Change } from '../../lake/commit.ts';
import { rowsIn } from '../../lake/commit.ts';
import { addCounts } from '../../lake/outcome.ts';
import { identityOf } from '../../lake/tracker.ts';
import { commitOf } from '../../lake/work.ts';
import { AUDIT_COLUMNS } from '../../values/types.ts';
import { replacesAll } from '../extract/extract-plan.ts';
import type { ExtractState } from '../extract/state.ts';
import { fieldIdsOf } from '../field-ids.ts';
import { MAX_TASKS } from '../limits.ts';
import type { Stage } from '../stage.ts';
import type { TransformPlan, TransformReceipt, TransformState } from './state.ts';
import { transformFiles } from './task.ts';

export const transformStage: Stage = {
  isWanted: (table) => !!table.transform,
  output: { suffix: '_curated', renews: replacesAll },
  rounds: [
    {
      worker: 'build',
      count: async (work) => (await work.readPlan<TransformPlan>()).shares.length,
      task: transformFiles,
    },
  ],

  async plan(job, work) {
    const { name, table, item, origin, run } = job;
    const { store } = job.world;
    const config = table.transform!;
    const { extract, transform } = item.live;
    const { first_batch, batch } = extract!;
    const extracted = await commitOf<ExtractState>(store, name, extract!);
    const columns = [
      ...extracted.state.columns.map(({ name, type, source }) => ({ name, type, source })),
      ...AUDIT_COLUMNS,
    ];
    const digest = createHash('sha256')
      .update(JSON.stringify([config, columns, identityOf(extract!)]))
      .digest('hex');
    const last = transform && (await commitOf<TransformState>(store, name, transform));
    const done = last?.state.digest === digest ? last.batch : undefined;
    if (done === batch) return undefined;

    const batches = { first: done === undefined ? first_batch : done + 1, last: batch };
    const shares = shareOut((await filesOfBatches(store, extract!, batches)).files, MAX_TASKS);
    const sourceTable = `${origin.schema}.${origin.table}`;
    const audit = { job: config.job_name ?? name, sourceTable, run, loadedAt: new Date().toISOString() };
    const mode = done === undefined ? 'replace' : 'append';
    const fieldIds = await fieldIdsOf(job, 'transform');
    return work.writePlan({ mode, batches, digest, config, columns, audit, shares, fieldIds } satisfies TransformPlan);
  },

  async gather(_job, work): Promise<Change<TransformState>> {
    const { mode, batches, digest, shares } = await work.readPlan<TransformPlan>();
    const receipts = await work.readReceipts<TransformReceipt>('transform', shares.length);
    const { columns, partitionBy } = receipts[0]!;
    const written = receipts.flatMap((receipt) => receipt.files);
    const filled = written.filter((file) => file.rows > 0);
    const files = filled.length === 0 && mode === 'replace' ? written.slice(0, 1) : filled;
    const rescued = addCounts(receipts.map((receipt) => receipt.rescued));
    const warnings = Object.entries(rescued).map(
      ([name, count]) => `${count} of the values of "${name}" did not fit its cast, and went to _tm_rescued.`,
    );
    const report = { rows: rowsIn(files), rescued, warnings };
    return { mode, batch: batches.last, columns, partitionBy, files, state: { digest }, report };
  },
};
