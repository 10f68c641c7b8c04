import type { Overrides } from '../config/types.ts';
import { ConfigError, LeaseError } from '../errors.ts';
import { RENEW_EVERY_MS, TableLease } from '../lake/lease.ts';
import type { Invocation, World } from '../lake/world.ts';
import type { Job } from '../stages/job.ts';
import type { TableMessage } from './messages.ts';
import { readRun, type Target } from './run.ts';

/** A table's settings for one run. */
export function settingsOf({ config }: World, { name, origin, entry, pattern }: Target, overrides: Overrides) {
  const source = config.sources[origin.source];
  const table = source?.tables[entry];
  if (!source || table?.extract_table !== pattern) {
    throw new ConfigError('The config was redeployed in the middle of the run. Run the table again.');
  }
  return { name, origin, source, table: { ...table, ...overrides }, overridden: Object.keys(overrides) };
}

/** Runs a step under the table's lease, and keeps that alive for as long as the step takes. */
export async function withJob<T>(
  message: TableMessage,
  world: World,
  invocation: Invocation,
  use: (job: Job, lease: TableLease) => Promise<T>,
): Promise<T> {
  const run = await readRun(world, message.run);
  const target = run.targets.find(({ name }) => name === message.table)!;
  const { connections } = run.waves.find(({ tables }) => tables.includes(target.name))!;
  const lease = new TableLease(world.tracker, target.name, run.id);
  const item = await lease.update();

  const lost = new AbortController();
  // Any other failure to renew shows up in the step's own next write.
  const renew = () => lease.update().catch((error) => error instanceof LeaseError && lost.abort(error));
  const heartbeat = setInterval(renew, RENEW_EVERY_MS);
  try {
    const settings = settingsOf(world, target, run.overrides);
    return await use(
      { world, invocation, run: run.id, ...settings, concurrency: connections, item, signal: lost.signal },
      lease,
    );
  } finally {
    clearInterval(heartbeat);
  }
}
