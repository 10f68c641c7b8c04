import { concurrently } from '../../concurrently.ts';
import { download, type LocalFile, stage, writeParquet } from '../../duckdb/parquet.ts';
import { nameList } from '../../duckdb/sql.ts';
import type { StoredObject } from '../../lake/store.ts';
import type { Work } from '../../lake/work.ts';
import { type Round, receipted } from '../stage.ts';
import { columnsOf, readInput, withKeys } from './inputs.ts';
import { indexAmong } from './keys.ts';
import { SPAN } from './sizes.ts';
import { type Span, spansOf } from './spans.ts';
import type { Input, Pass } from './state.ts';

/** Files, and the spans that they have rows for. */
interface Route extends Input {
  readonly spans: readonly number[];
}

/** Reading a file this often costs less than writing it out once. The extract's ranges mostly stay within that. */
const MAX_READERS = 3;

/** Sends one share of the input to its spans: as it is, if it is for few of them, and otherwise dealt out. */
export const routeInputs: Round = {
  worker: 'build',
  count: async (work) => ((await spansOf(work)).length > 1 ? (await work.readPlan<Pass>()).shares.length : 0),
  task: receipted('route', async ({ world: { store } }, work, index): Promise<Route[]> => {
    const pass = await work.readPlan<Pass>();
    const { kind, files } = pass.shares[index]!;
    const span = indexAmong(pass.shape, await spansOf(work));
    const columns = columnsOf(pass, kind);
    return withKeys(pass, async (db) => {
      const route = async (group: readonly StoredObject[]): Promise<Route[]> => {
        const rows = readInput(pass, kind, await download(db, store, group));
        const found = await db.rows<{ span: number }>(`SELECT DISTINCT ${span} AS span FROM ${rows}`);
        if (found.length <= MAX_READERS) return [{ kind, files: group, spans: found.map((row) => row.span) }];
        const query = `SELECT ${nameList(columns.map(({ name }) => name))}, ${span} AS _tm_part FROM ${rows}`;
        const staged = async (file: LocalFile) => ({
          kind,
          files: [await stage(store, work, file)],
          spans: [file.part],
        });
        return concurrently(await writeParquet(db, query, columns, 'temporary', { deal: true }), staged, 8);
      };
      const isSmall = ({ bytes }: StoredObject) => bytes < SPAN.bytes / 256;
      const groups = [files.filter(isSmall), ...files.filter((file) => !isSmall(file)).map((file) => [file])];
      return (await concurrently(groups, route, 1)).flat();
    });
  }),
};

/** A span that has work, and its input. */
export interface Assignment extends Span {
  readonly inputs: readonly Input[];
}

/** Every span, with an assignment for those that need a task. */
export async function assignSpans(work: Work): Promise<{ spans: Span[]; assignments: (Assignment | undefined)[] }> {
  const [pass, spans] = [await work.readPlan<Pass>(), await spansOf(work)];
  const routes =
    spans.length > 1
      ? (await work.readReceipts<Route[]>('route', pass.shares.length)).flat()
      : pass.shares.map((share) => ({ ...share, spans: [0] }));
  // A scan that has no key for a span says that all of its rows are gone.
  const allBusy = !!pass.scan || pass.reshaped || pass.shards.length === 0;
  const assignments = spans.map((span, index) => {
    const inputs = routes.filter((route) => route.spans.includes(index));
    return allBusy || inputs.length > 0 ? { ...span, inputs } : undefined;
  });
  return { spans, assignments };
}
