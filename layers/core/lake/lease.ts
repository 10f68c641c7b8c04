import { LeaseError, TransientError } from '../errors.ts';
import { hasDied } from './holder.ts';
import type { Lease, Tracker, TrackingItem } from './tracker.ts';
import { checkFormat, FORMAT } from './version.ts';

// A lease only keeps runs from wasting each other's work. Safety comes from the revision: every write is conditional
// on the item being as the writer read it, with the writer's lease in it.
//
//   run A  ── acquire ── renew ── renew ── (stops) ·········· expires ·········· commit: refused
//   run B                      acquire: refused                  acquire ── renew ── commit ── release

const LIFETIME_MS = 90_000;
export const RENEW_EVERY_MS = 20_000;
const MAX_TRIES = 25;
const REMEMBERED_RUNS = 8;

export type Held = TrackingItem & { readonly lease: Lease };

export { localHolder } from './holder.ts';

const expiry = () => new Date(Date.now() + LIFETIME_MS).toISOString();
const timeLeft = (lease: Lease) => Date.parse(lease.expires_at) - Date.now();

function lostLease(item?: TrackingItem): LeaseError {
  const taker = item?.lease ? `, which ${item.lease.holder} has taken over` : '';
  return new LeaseError(`This run no longer holds the table${taker}. It has stopped, and commits nothing more.`);
}

/** Reads, changes and writes until no other writer gets in between. A write may land unnoticed, so `change` must see that. */
async function update(
  tracker: Tracker,
  source: string,
  change: (item?: TrackingItem) => TrackingItem,
): Promise<TrackingItem> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const item = await tracker.get(source);
    if (item) checkFormat(`The tracking item "${source}"`, item.format);
    const changed = change(item);
    if (changed === item) return item;
    const next = { ...changed, revision: changed.revision + 1, updated_at: new Date().toISOString() };
    if (await tracker.put(next)) return next;
  }
  throw new TransientError(`The tracking item "${source}" keeps changing.`);
}

/** One run's hold on one table. */
export class TableLease {
  readonly #tracker: Tracker;
  readonly #table: string;
  readonly #run: string;

  constructor(tracker: Tracker, table: string, run: string) {
    this.#tracker = tracker;
    this.#table = table;
    this.#run = run;
  }

  async acquire(holder: string): Promise<Held> {
    const item = await update(this.#tracker, this.#table, (item) => {
      const other = item?.lease;
      if (other?.run === this.#run) return item!;
      if (item?.last_runs?.includes(this.#run)) throw lostLease(item);
      if (other && timeLeft(other) > 0 && !hasDied(other.holder)) {
        throw new LeaseError(
          `The table is held by ${other.holder}, since ${other.acquired_at}. Nothing was changed. ` +
            `Let that run finish; if it has died, the table is free at ${other.expires_at}.`,
        );
      }
      const lease = { run: this.#run, holder, acquired_at: new Date().toISOString(), expires_at: expiry(), stages: {} };
      const blank = { source: this.#table, revision: 0, updated_at: '', live: {}, retired: [] };
      const last_runs = [...(item?.last_runs ?? []), this.#run].slice(-REMEMBERED_RUNS);
      return {
        ...(item ?? blank),
        format: FORMAT,
        lease,
        last_runs,
        extract_successful: 'N',
        row_count: -1,
        error: undefined,
      };
    });
    return item as Held;
  }

  /** Changes the item if this run still holds it, and renews the lease with that or when it is due. */
  async update(change: (item: Held) => Held = (item) => item): Promise<Held> {
    const item = await update(this.#tracker, this.#table, (item) => {
      if (item?.lease?.run !== this.#run) throw lostLease(item);
      const changed = change(item as Held);
      const fresh = timeLeft(item.lease) > LIFETIME_MS - RENEW_EVERY_MS;
      return changed === item && fresh ? item : { ...changed, lease: { ...changed.lease, expires_at: expiry() } };
    });
    return item as Held;
  }

  /** Does nothing unless this run holds the table. */
  async release(change: (item: Held) => Partial<TrackingItem>): Promise<void> {
    if ((await this.#tracker.get(this.#table))?.lease?.run !== this.#run) return;
    await update(this.#tracker, this.#table, (item) =>
      item?.lease?.run === this.#run ? { ...item, ...change(item as Held), lease: undefined } : item!,
    );
  }
}
