import type { Change } from '../lake/commit.ts';
import type { Work } from '../lake/work.ts';
import type { Job } from './job.ts';

/**
 * Extract, transform, key scan and history all go the same way: plan, fan out, commit.
 * A stage decides what to write; leases, the commit point, publishing and clean-up are the pipeline's.
 * Both methods run in functions that have no DuckDB, and either may be run twice.
 */
export interface Stage {
  /** Writes a plan into `work`, an empty folder. Undefined where the stage is not configured or up to date. */
  plan(job: Job, work: Work): Promise<Planned | undefined>;
  /** Turns the tasks' receipts into the change to commit. Throwing commits nothing. */
  gather(job: Job, work: Work): Promise<Change>;
}

export interface Planned {
  readonly tasks: number;
  /** History only: the tasks that deal the input out to the buckets, before the buckets' own. */
  readonly splits?: number;
  /** A failed run's work, to be finished in place of the new folder. */
  readonly resume?: Work;
}

/** One task of a stage. It may be run twice, even at once. Not `done` means: call me again. */
export type Task = (job: Job, work: Work, index: number) => Promise<{ done: boolean }>;
