import type { Outcome } from '../layers/core/lake/outcome.ts';
import { count } from './format.ts';

const CLEAR_LINE = '\r\x1b[K';

/** One line that is redrawn while a run goes on. Anything that is no terminal gets the messages alone. */
export class ProgressLine {
  readonly #stream: NodeJS.WriteStream;
  readonly #reading = new Map<string, number>();
  readonly #timer: NodeJS.Timeout | undefined;
  readonly #began = Date.now();
  #done = 0;

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream;
    this.#timer = stream.isTTY ? setInterval(() => this.#draw(), 200).unref() : undefined;
  }

  read(table: string, rows: number): void {
    this.#reading.set(table, (this.#reading.get(table) ?? 0) + rows);
  }

  finished({ table }: Outcome): void {
    this.#reading.delete(table);
    this.#done++;
  }

  say(message: string): void {
    this.#stream.write(`${this.#timer ? CLEAR_LINE : ''}${message}\n`);
  }

  stop(): void {
    clearInterval(this.#timer);
    if (this.#timer) this.#stream.write(CLEAR_LINE);
  }

  #draw(): void {
    const reading = [...this.#reading].map(([table, rows]) => `${table} ${count(rows)} rows`);
    const parts = [`${Math.round((Date.now() - this.#began) / 1000)} s`, `${this.#done} done`, ...reading];
    this.#stream.write(CLEAR_LINE + parts.join(' · ').slice(0, (this.#stream.columns || 80) - 1));
  }
}
