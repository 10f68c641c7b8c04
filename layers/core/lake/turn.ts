import { setTimeout as sleep } from 'node:timers/promises';
import { TransientError } from '../errors.ts';
import { expiry, type Hold, isAlive, isFresh, RENEW_EVERY_MS } from './holder.ts';
import type { Tracked, Tracker } from './tracker.ts';
import { updateItem } from './update-item.ts';
import { FORMAT } from './version.ts';

// All runs queue for a source's connections in one tracker item, first come, first served.
//
//   tickets   │ run A │ run A │ run B │ run A │  run B   run C
//             └──── max_connections: may connect ────┘   wait

interface Ticket extends Hold {
  readonly id: string;
}

interface Queue extends Tracked {
  readonly tickets: readonly Ticket[];
}

/** No table's name has a dot. */
export const queueKey = (source: string) => `connections.${source}`;

/** A step waits for this share of its time at most, a minute on Lambda. */
const PATIENCE = 1 / 15;
const POLL_MS = { first: 20, longest: 1000 };
const TRIES_TO_LEAVE = 3;

/** The step has waited as long as it may. It keeps its place in the queue, and is to be called again. */
export class StillWaiting extends TransientError {}

/** One place in the queue. The same `id` takes the same place again, so a retry need not wait for a dead try. */
export class Turn {
  readonly #tracker: Tracker;
  readonly #key: string;
  readonly #ticket: Omit<Ticket, 'expires_at'>;
  #heartbeat: NodeJS.Timeout | undefined;
  #renewing: Promise<unknown> | undefined;

  constructor(tracker: Tracker, source: string, ticket: Omit<Ticket, 'expires_at'>) {
    this.#tracker = tracker;
    this.#key = queueKey(source);
    this.#ticket = ticket;
  }

  /** Returns once this is among the first `limit`. */
  async wait(limit: number, timeLeftMs: number): Promise<void> {
    const until = Date.now() + timeLeftMs * PATIENCE;
    for (let pause = POLL_MS.first; (await this.#place()) >= limit; pause = Math.min(2 * pause, POLL_MS.longest)) {
      if (Date.now() > until) throw new StillWaiting(`All ${limit} of max_connections are in use.`);
      await sleep(pause);
    }
    // A renewal that fails is made up for by the next.
    this.#heartbeat = setInterval(() => {
      this.#renewing = this.#place().catch(() => {});
    }, RENEW_EVERY_MS);
  }

  /** Never fails the step, whose work is done. At worst the ticket lapses. */
  async leave(): Promise<void> {
    clearInterval(this.#heartbeat);
    await this.#renewing;
    const without = (tickets: readonly Ticket[]) => tickets.filter(({ id }) => id !== this.#ticket.id);
    for (let tries = 0; tries < TRIES_TO_LEAVE; tries++) if (await this.#change(without).catch(() => false)) return;
  }

  /** Joins the queue or renews the ticket, and counts those ahead of it. */
  async #place(): Promise<number> {
    const isMine = ({ id }: Ticket) => id === this.#ticket.id;
    const { tickets } = await this.#change((tickets) => {
      const mine = { ...this.#ticket, expires_at: expiry() };
      if (!tickets.some(isMine)) return [...tickets, mine];
      return tickets.map((ticket) => (isMine(ticket) && !isFresh(ticket) ? mine : ticket));
    });
    return tickets.findIndex(isMine);
  }

  #change(change: (tickets: readonly Ticket[]) => Ticket[]): Promise<Queue> {
    const blank: Queue = { source: this.#key, format: FORMAT, revision: 0, updated_at: '', tickets: [] };
    return updateItem<Queue>(this.#tracker, this.#key, (queue = blank) => {
      const tickets = change(queue.tickets.filter(isAlive));
      const same = tickets.length === queue.tickets.length && tickets.every((ticket, i) => ticket === queue.tickets[i]);
      return same && queue !== blank ? queue : { ...queue, tickets };
    });
  }
}
