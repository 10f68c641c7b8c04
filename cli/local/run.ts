import { Worker } from 'node:worker_threads';
import { steps } from '../../lambdas/steps.ts';
import { TableLease } from '../../layers/core/lake/lease.ts';
import type { RunReport } from '../../layers/core/lake/outcome.ts';
import type { TableMessage } from '../../layers/core/pipeline/messages.ts';
import { ProgressLine } from '../progress.ts';
import { execute } from './execute.ts';
import type { Invoke } from './interpret.ts';
import { Pool } from './pool.ts';
import { localWorld, type Place, SILENT, startInvocation } from './world.ts';

const EXIT_INTERRUPTED = 130;

/** Runs the pipeline on this machine, with the ranges on a thread for each core. */
export async function runLocally(place: Place, input: unknown): Promise<RunReport> {
  const line = new ProgressLine(process.stderr);
  const monitor = { ...SILENT, progress: line.read.bind(line), finished: line.finished.bind(line) };
  const world = await localWorld(place, monitor);
  const here: Invoke = (step, payload) => steps[step](payload, world, startInvocation());
  const pool = new Pool(
    here,
    () => new Worker(new URL('./worker.js', import.meta.url), { workerData: place }),
    monitor,
  );

  /** The run of each table that was begun. */
  const begun = new Map<string, string>();
  let interrupted = false;
  const invoke: Invoke = (step, payload) => {
    // No step starts after an interrupt, or it could take a table or end the run first.
    if (interrupted) return new Promise(() => {});
    if (step === 'plan') begun.set((payload as TableMessage).table, (payload as TableMessage).run);
    // The other steps mostly wait, for the source or for DuckDB's own threads.
    return (step === 'read' ? pool.invoke(step, payload) : here(step, payload)).catch((error) => {
      if (error.name === 'TransientError') line.say(`${error.message} Trying again.`);
      throw error;
    });
  };

  // Stopping at any point is safe. Freeing the tables only spares a run on another machine the wait.
  const interrupt = async () => {
    interrupted = true;
    line.say('Interrupted. The lake is as of the last commit, and the next run carries on from there.');
    const free = ([table, run]: [string, string]) =>
      new TableLease(world.tracker, table, run).release(() => ({ error: 'Interrupted.' }));
    await Promise.allSettled([pool.close(), ...[...begun].map(free)]);
    process.exit(EXIT_INTERRUPTED);
  };
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    return await execute(world, { input }, invoke);
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    line.stop();
    await pool.close();
  }
}
