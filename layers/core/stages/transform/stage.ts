import { createHash } from 'node:crypto';
import { concurrently } from '../../concurrently.ts';
import type { TransformConfig } from '../../config/types.ts';
import { shareOut } from '../../duckdb/shares.ts';
import { DataError } from '../../errors.ts';
import type { Change, DataFile } from '../../lake/commit.ts';
import { rowsIn } from '../../lake/commit.ts';
import { listDataFiles } from '../../lake/files.ts';
import { batchOfFile } from '../../lake/layout.ts';
import { addCounts } from '../../lake/outcome.ts';
import type { StoredObject } from '../../lake/store.ts';
import { commitOf } from '../../lake/work.ts';
import { AUDIT_COLUMNS, type Column } from '../../values/types.ts';
import type { ExtractState } from '../extract/state.ts';
import type { Stage } from '../stage.ts';
import type { Audit } from './recipe.ts';
import type { InputColumn } from './select.ts';

const MAX_TASKS = 1000;

export interface TransformState {
  /** A digest of all that the curated rows depend on, apart from the extracted ones. Another one means a rebuild. */
  readonly digest: string;
}

export interface TransformPlan extends TransformState, Pick<Change, 'mode' | 'batch'> {
  readonly config: TransformConfig;
  readonly columns: readonly InputColumn[];
  readonly audit: Audit;
  readonly shares: readonly (readonly StoredObject[])[];
}

export interface TransformReceipt {
  readonly columns: readonly Column[];
  readonly partitionBy: readonly string[];
  readonly files: readonly DataFile[];
  readonly rescued: Readonly<Record<string, number>>;
}

export const transformStage: Stage = {
  async plan({ world: { store }, name, table, item, origin, run }, work) {
    const config = table.transform!;
    const { extract, transform } = item.live;
    const { location, batch } = extract!;
    const extracted = await commitOf<ExtractState>(store, name, extract!);
    const columns = [
      ...extracted.state.columns.map(({ name, type, source }) => ({ name, type, source })),
      ...AUDIT_COLUMNS,
    ];
    const digest = createHash('sha256')
      .update(JSON.stringify([config, columns, location]))
      .digest('hex');
    const last = transform && (await commitOf<TransformState>(store, name, transform));
    const done = last?.state.digest === digest ? last.batch : undefined;
    if (done === batch) return undefined;

    const isNew = ({ key }: StoredObject) => batchOfFile(key) > (done ?? -1);
    const shares = shareOut((await listDataFiles(store, location)).filter(isNew), MAX_TASKS);
    if (shares.length === 0)
      throw new DataError(`${store.url(location)} has no files of batch ${batch}. Run with reingest.`);
    const sourceTable = `${origin.schema}.${origin.table}`;
    const audit = { job: config.job_name ?? name, sourceTable, run, loadedAt: new Date().toISOString() };
    const mode = done === undefined ? 'replace' : 'append';
    await work.writePlan({ mode, batch, digest, config, columns, audit, shares } satisfies TransformPlan);
    return { tasks: shares.length };
  },

  async gather(_job, work): Promise<Change<TransformState>> {
    const { mode, batch, digest, shares } = await work.readPlan<TransformPlan>();
    const receipts = await concurrently([...shares.keys()], (i) =>
      work.readReceipt<TransformReceipt>(`transform-${i}`),
    );
    const { columns, partitionBy } = receipts[0]!;
    const written = receipts.flatMap((receipt) => receipt.files);
    const filled = written.filter((file) => file.rows > 0);
    const files = filled.length === 0 && mode === 'replace' ? written.slice(0, 1) : filled;
    const rescued = addCounts(receipts.map((receipt) => receipt.rescued));
    const warnings = Object.entries(rescued).map(
      ([name, count]) => `${count} of the values of "${name}" did not fit its cast, and went to _tm_rescued.`,
    );
    const rows = rowsIn(files);
    return { mode, batch, columns, partitionBy, files, state: { digest }, report: { rows, rescued, warnings } };
  },
};
