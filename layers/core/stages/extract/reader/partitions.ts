import { concurrently } from '../../../concurrently.ts';
import type { PartitionValues } from '../../../lake/partitions.ts';
import { checkPartitionCount, MAX_PARTITIONS } from '../../../lake/partitions.ts';
import { Cell, type Field } from '../../../values/cell.ts';
import { Rows, type SplitRow } from '../../../values/rows.ts';
import type { FileWriter } from './files.ts';
import { Pile, Spool } from './spool.ts';

const MAX_FILES = 200_000;

/** Well inside the function's temporary storage. Past it the piles are written out and started afresh. */
const SPOOL_BYTES = 3 * 1024 ** 3;
/** Piles this small spend their time waiting for the store, so several are written at once. */
const SMALL_PILE = 1024 * 1024;

/** Writes one file for each partition of a range, in whatever order its rows arrive. */
export class Partitioner {
  readonly #columns: readonly string[];
  readonly #indexes: readonly number[];
  readonly #cells: readonly Cell[];
  readonly #splitRow: SplitRow;
  readonly #limit: number;
  /** A cache by the bytes on the wire, which saves decoding them. Two spellings may be one value. */
  readonly #byWire = new Map<number, { wire: Int16Array; pile: Pile }>();
  readonly #wire = new Int16Array(256);
  readonly #byValue = new Map<string, { values: PartitionValues; pile: Pile }>();

  constructor(fields: readonly Field[], columns: readonly string[], splitRow: SplitRow, ranges: number) {
    this.#columns = columns;
    this.#indexes = columns.map((name) => fields.findIndex((field) => field.name === name));
    this.#cells = this.#indexes.map((index) => new Cell(fields[index]!, index));
    this.#splitRow = splitRow;
    this.#limit = Math.min(MAX_PARTITIONS, Math.floor(MAX_FILES / ranges));
  }

  async write(source: AsyncIterable<Rows>, writer: FileWriter): Promise<void> {
    let spool = new Spool(this.#splitRow);
    let shape: Rows | undefined;
    try {
      for await (const rows of source) {
        shape = rows;
        for (let row = 0; row < rows.count; row++) spool.add(this.#pileOf(rows, row), rows, row);
        if (spool.bytes < SPOOL_BYTES) continue;
        await this.#drain(spool, rows, writer);
        spool.close();
        spool = new Spool(this.#splitRow);
      }
      if (shape) await this.#drain(spool, shape, writer);
    } finally {
      spool.close();
    }
  }

  async #drain(spool: Spool, { width, capacity }: Rows, writer: FileWriter): Promise<void> {
    const partitions = [...this.#byValue.values()];
    const write = ({ values, pile }: (typeof partitions)[number]) =>
      writer.write(spool.replay(pile, new Rows(width, Math.min(capacity, pile.bytes))), values);
    await concurrently(
      partitions.filter(({ pile }) => pile.bytes > SMALL_PILE),
      write,
      1,
    );
    await concurrently(
      partitions.filter(({ pile }) => pile.bytes <= SMALL_PILE),
      write,
      8,
    );
    this.#byWire.clear();
    this.#byValue.clear();
  }

  #pileOf(rows: Rows, row: number): Pile {
    const { bytes, spans } = rows;
    // The partition fields' lengths and bytes, in one array, and their FNV hash. Long ones go without.
    const wire = this.#wire;
    let size = 0;
    let hash = 0;
    for (const index of this.#indexes) {
      const start = spans[row * rows.stride + 2 * index]!;
      const length = spans[row * rows.stride + 2 * index + 1]!;
      if (size + length + 1 >= wire.length) return this.#pileByValue(rows, row);
      wire[size++] = length;
      for (let i = 0; i < length; i++) wire[size++] = bytes[start + i]!;
    }
    for (let i = 0; i < size; i++) hash = Math.imul(hash ^ wire[i]!, 0x01000193);

    const known = this.#byWire.get(hash);
    let same = known?.wire.length === size;
    for (let i = 0; same && i < size; i++) same = known!.wire[i] === wire[i];
    if (same) return known!.pile;
    const pile = this.#pileByValue(rows, row);
    if (this.#byWire.size < 2 * MAX_PARTITIONS) this.#byWire.set(hash, { wire: wire.slice(0, size), pile });
    return pile;
  }

  #pileByValue(rows: Rows, row: number): Pile {
    const values = this.#cells.map((cell) => (cell.load(rows, row) === undefined ? cell.text() : null));
    const id = JSON.stringify(values);
    const partition = this.#byValue.get(id) ?? { values, pile: new Pile() };
    this.#byValue.set(id, partition);
    if (this.#byValue.size > this.#limit) {
      checkPartitionCount(
        'extract_s3_partitions',
        this.#columns,
        [...this.#byValue.values()].map(({ values }) => values),
        this.#limit,
      );
    }
    return partition.pile;
  }
}
