import { isAlive } from '../lake/holder.ts';
import { HeldError } from '../lake/lease.ts';
import type { Outcome } from '../lake/outcome.ts';
import { findJson, type ObjectStore } from '../lake/store.ts';
import type { Lease, TrackingItem } from '../lake/tracker.ts';
import { outcomeOf } from './outcomes.ts';
import { type Agenda, agendaKey, type Run } from './run.ts';

// What a run does about the tables that another one has in hand.

const rivalLease = (run: Run, { lease }: Partial<TrackingItem> = {}) =>
  lease && lease.run !== run.id && isAlive(lease) ? lease : undefined;

/** The agendas of the other runs that are at work on a source. */
export async function rivalsOf(store: ObjectStore, run: Run, source: string, items: readonly TrackingItem[]) {
  const ids = new Set(items.flatMap((item) => (item.lease?.origin === source && rivalLease(run, item)?.run) || []));
  const agendas = await Promise.all([...ids].map((id) => findJson<Agenda>(store, agendaKey({ run: id, source }))));
  return agendas.filter((agenda) => agenda !== undefined);
}

export function skipped(
  run: Run,
  table: string,
  item: TrackingItem | undefined,
  by: Pick<Lease, 'holder' | 'acquired_at'>,
): Outcome {
  return { ...outcomeOf(run.id, table, item), skipped: { holder: by.holder, since: by.acquired_at } };
}

const willComeTo = ({ id, waves }: Agenda, name: string, item?: TrackingItem) =>
  !item?.last_runs?.includes(id) &&
  waves.some(({ groups }) => groups.some(({ table, rest }) => table === name || rest.includes(name)));

/**
 * How a table ends if it is not this run's to do. With `skip_if_running` it is skipped where a rival holds it or has
 * yet to come to it. Otherwise it fails where it is held.
 */
export function leftToRivals(
  run: Run,
  rivals: readonly Agenda[],
  table: string,
  item?: TrackingItem,
): Outcome | undefined {
  const lease = rivalLease(run, item);
  if (!run.input.skip_if_running) {
    const held = lease && new HeldError(lease);
    return held && { ...outcomeOf(run.id, table, item), error: { name: held.name, message: held.message } };
  }
  const rival = rivals.find((agenda) => item?.lease?.run === agenda.id || willComeTo(agenda, table, item));
  const by = rival ? { holder: rival.execution, acquired_at: rival.startedAt } : lease;
  return by && skipped(run, table, item, by);
}
