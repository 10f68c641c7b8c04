import type { TableLease } from '../lake/lease.ts';
import type { Outcome } from '../lake/outcome.ts';
import type { TrackingItem } from '../lake/tracker.ts';
import type { Job } from '../stages/job.ts';
import { cleanUp, listWork } from './clean-up.ts';
import { type Progress, proceed, type StageMessage, type TableMessage } from './messages.ts';
import { recordOutcome } from './run.ts';

export function outcomeOf({ run, table }: TableMessage, item: TrackingItem | undefined): Outcome {
  const lease = item?.lease?.run === run ? item.lease : undefined;
  const seconds = lease ? (Date.now() - Date.parse(lease.acquired_at)) / 1000 : 0;
  return {
    table,
    run,
    seconds,
    stages: lease?.stages ?? {},
    hwm_value: item?.hwm_value,
    last_success_at: item?.last_success_at,
  };
}

/** The outcome is written before the lease is freed, so that a retry which finds no lease cannot spoil it. */
export async function finishTable(message: StageMessage, job: Job, lease: TableLease): Promise<Progress> {
  await cleanUp(job, lease, await listWork(job));
  const last_success_at = new Date().toISOString();
  await recordOutcome(job.world, { ...outcomeOf(message, job.item), last_success_at });
  await lease.release(() => ({ last_success_at }));
  return proceed(message, 'done');
}
