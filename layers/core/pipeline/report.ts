import { concurrently } from '../concurrently.ts';
import { RUNS_FOLDER } from '../lake/layout.ts';
import type { Outcome, RunReport } from '../lake/outcome.ts';
import { findJson, readJson, writeJson } from '../lake/store.ts';
import type { Step, World } from '../lake/world.ts';
import type { Wave } from './messages.ts';
import { outcomeKey, type Run, readRun, reportKey, timePrefix, waveAt } from './run.ts';

/** A Fail state's cause may have 32,768 characters. */
const MAX_CAUSE = 30_000;

const UNRECORDED = {
  name: 'Unrecorded',
  message: "It stopped without recording why. See its child execution and the functions' logs, then run it again.",
};

async function writeReport({ store }: World, run: Run): Promise<RunReport> {
  const tables = await concurrently(run.targets, async ({ name }): Promise<Outcome> => {
    const outcome = await findJson<Outcome>(store, outcomeKey(run.id, name));
    return outcome ?? { table: name, run: run.id, seconds: 0, stages: {}, error: UNRECORDED };
  });
  const times = { started_at: run.startedAt, finished_at: new Date().toISOString() };
  await writeJson(store, reportKey(run.id), {
    run: run.id,
    execution: run.execution,
    ...times,
    tables,
  } satisfies RunReport);
  return readJson(store, reportKey(run.id));
}

/** Drops this run's outcomes, which its report now holds, and the runs that have outlived their retention. */
async function prune({ store, config }: World, run: Run): Promise<void> {
  // Never within a day of a run's start, since it may still be going.
  const oldest = `${RUNS_FOLDER}/${timePrefix(new Date(Date.now() - Math.max(config.run_history_retention, 86_400) * 1000))}`;
  const own = `${RUNS_FOLDER}/${run.id}/`;
  const keys = (await store.list(RUNS_FOLDER)).map(({ key }) => key);
  await store.delete(keys.filter((key) => (key.startsWith(own) ? key.startsWith(`${own}tables/`) : key < oldest)));
}

/** One line for each cause, with the tables that it stopped. */
export function describeFailures(tables: readonly Outcome[]): string[] {
  const byCause = new Map<string, string[]>();
  for (const { table, error } of tables)
    if (error) byCause.set(error.message, [...(byCause.get(error.message) ?? []), table]);
  return [...byCause].map(([message, names]) => {
    const more = names.length > 10 ? ` and ${names.length - 10} more` : '';
    return `${names.slice(0, 10).join(', ')}${more}: ${message}`;
  });
}

export const reportRun: Step<Wave, Wave> = async (wave, world) => {
  const run = await readRun(world, wave.run);
  const next = waveAt(run, wave.wave + 1);
  if (next) return next;

  const failures = describeFailures((await writeReport(world, run)).tables);
  await prune(world, run);
  const end = { ...wave, tables: [] };
  return failures.length === 0
    ? { ...end, next: 'succeed' }
    : { ...end, next: 'fail', cause: failures.join('\n').slice(0, MAX_CAUSE) };
};
