import { setTimeout as sleep } from 'node:timers/promises';
import type { Comparison, OpenTransactions, Scan, Session, SourceColumn } from '../../../sources/dialect.ts';
import { fromClause, keyAt, narrow } from '../../../sources/sql.ts';
import type { Ticks } from '../../../sources/ticks.ts';
import { formatTimestamp, MICROS_PER_SECOND, parseMoment } from '../../../values/calendar.ts';
import { FIRST_REAL_DATE } from './bounds.ts';
import { stillOpen, tolerableLoss } from './floor.ts';
import { isTemporal } from './marks.ts';

/** No wall clock is further ahead of UTC. */
const FURTHEST_ZONE = 14n * 3600n * MICROS_PER_SECOND;

/** Rows are counted no further, which caps the tolerable loss. */
const COUNTED_ROWS = 10_000;

/**
 * MySQL can hold days that no calendar has, such as 31 February or day 0. Each stands for the last real moment before
 * it, which keeps all values in their order.
 */
export function realValue(text: string, ticks: Ticks): string {
  if (ticks.parse(text) !== undefined) return text;
  const [year = 0, month = 0, day = 0] = text.split(/\D/).map(Number);
  const nextRealDay = new Date(Date.UTC(year, month === 0 ? 0 : day === 0 ? month - 1 : month));
  return ticks.format(ticks.parse(nextRealDay.toISOString())! - 1n);
}

/** Asks the source about its watermark column. With an index on it, each answer is one probe. */
export class Observer {
  readonly #session: Session;
  readonly #column: SourceColumn;
  readonly #ticks: Ticks;
  readonly #utc: bigint;
  readonly #local: bigint;

  static async start(session: Session, column: SourceColumn, ticks: Ticks): Promise<Observer> {
    return new Observer(session, column, ticks, await session.dialect.clock(session));
  }

  private constructor(session: Session, column: SourceColumn, ticks: Ticks, clock: { utc: string; local: string }) {
    this.#session = session;
    this.#column = column;
    this.#ticks = ticks;
    this.#utc = parseMoment(clock.utc)!.micros;
    this.#local = parseMoment(clock.local)!.micros;
  }

  /** Seconds on the database's clock. */
  get now(): number {
    return Number(this.#utc / MICROS_PER_SECOND);
  }

  /** The highest value that is not in the future on anyone's clock, as the database writes it. */
  highest(scan: Scan): Promise<string | undefined> {
    return this.#maximum(scan, this.#utc + (this.#column.type === 'timestamptz' ? 0n : FURTHEST_ZONE));
  }

  /** The value that is left on top if as many rows as is tolerable are deleted from `highest` down. */
  async tripwire(scan: Scan, highest: string): Promise<string | undefined> {
    const rows = this.upTo(scan, highest);
    const [counted] = await this.#session.query(
      `SELECT COUNT(*) AS found FROM (SELECT 1 ${fromClause(this.#session.dialect, rows)} LIMIT ${COUNTED_ROWS}) AS few`,
    );
    const key = await keyAt(this.#session, rows, [this.#column], tolerableLoss(Number(counted!.found)), 'DESC');
    return key && realValue(key[0]!, this.#ticks);
  }

  /** The highest value that is in the past whether the writers keep UTC or the database's own zone. */
  async highestPast(scan: Scan, highest: string | undefined): Promise<string | undefined> {
    if (highest === undefined || !isTemporal(this.#ticks) || this.#column.type === 'timestamptz') return highest;
    const behindUtc = this.#local < this.#utc;
    const clock = behindUtc ? this.#local : this.#utc;
    return parseMoment(highest)!.micros <= clock ? highest : this.#maximum(scan, clock);
  }

  /** Gives short transactions up to `patienceMs` to end, and returns those that did not. */
  async openTransactions(scan: Scan, patienceMs: number): Promise<OpenTransactions> {
    const list = () => this.#session.dialect.openTransactions(this.#session, scan, this.#column);
    let open = await list();
    for (const until = Date.now() + patienceMs; 'ids' in open && open.ids.length > 0 && Date.now() < until; ) {
      await sleep(150);
      open = { ids: stillOpen(open.ids, await list()) };
    }
    return open;
  }

  /** The rows whose watermark is an ordinary value, up to `top`. */
  upTo(scan: Scan, top?: string): Scan {
    const { dialect } = this.#session;
    const is = (operator: Comparison, text?: string) => text && dialect.compare([this.#column], operator, [text]);
    if (isTemporal(this.#ticks)) return narrow(scan, is('>=', FIRST_REAL_DATE), is('<=', top));
    return narrow(scan, dialect.isFinite?.(this.#column), is('<=', top));
  }

  /** `latest` applies to dates and timestamps alone. */
  async #maximum(scan: Scan, latest: bigint): Promise<string | undefined> {
    const [{ dialect }, ticks] = [this.#session, this.#ticks];
    const top = isTemporal(ticks) ? ticks.format(ticks.parse(formatTimestamp(latest))!) : undefined;
    const value = dialect.keyText(this.#column, `MAX(${dialect.quote(this.#column.name)})`);
    const [row] = await this.#session.query(`SELECT ${value} AS highest ${fromClause(dialect, this.upTo(scan, top))}`);
    return row?.highest ? realValue(row.highest, ticks) : undefined;
  }
}
