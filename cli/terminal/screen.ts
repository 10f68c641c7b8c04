import { printable, wrap } from './text.ts';

export interface Stream {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

const USUAL_WIDTH = 80;
const LEAST_WIDTH = 20;

/** Where the CLI's words go. Names, values and messages are other people's text, so nothing passes unescaped. */
export class Screen {
  readonly #stream: Stream;

  constructor(stream: Stream) {
    this.#stream = stream;
  }

  get isTerminal(): boolean {
    return !!this.#stream.isTTY;
  }

  /** A pipe or a file has no edge, so that `grep` finds whole lines. */
  get width(): number {
    return this.isTerminal ? Math.max(LEAST_WIDTH, this.#stream.columns || USUAL_WIDTH) : Infinity;
  }

  /** Sentences, wrapped to the width. */
  say(...messages: readonly string[]): void {
    const lines = messages.flatMap((message) => message.split('\n'));
    this.show(lines.flatMap((line) => wrap(printable(line), this.width)));
  }

  /** Lines whose layout matters. */
  show(lines: readonly string[]): void {
    this.#stream.write(lines.map((line) => `${printable(line)}\n`).join(''));
  }

  json(value: unknown): void {
    this.show(JSON.stringify(value, null, 2).split('\n'));
  }
}

export const out = new Screen(process.stdout);
export const err = new Screen(process.stderr);
