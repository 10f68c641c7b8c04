import { type ColumnBuffer, widthOf } from '../values/column-buffer.ts';
import { type Column, elementOf, type LakeType } from '../values/types.ts';
import { Bounds } from './bounds.ts';
import { wordsOf, writeDeltas } from './delta.ts';
import { Dictionary } from './dictionary.ts';
import { writeLevels } from './levels.ts';
import { type ChunkSummary, ENCODING, type Encoding, type Page, pageHeader } from './metadata.ts';
import { bitWidth, Output } from './output.ts';
import { writeRuns } from './runs.ts';
import type { Compress } from './zstd.ts';

/** Past these, an index is about as wide as a delta, or the hash table falls out of the processor's cache. */
const MAX_ENTRIES = { integers: 4096, others: 16_384 };
/** Fewer values than this say too little about a column to start a dictionary for. */
const FEWEST_TO_JUDGE = 16;
const NEARLY_UNIQUE = 0.8;

// Shared by all chunks: a page is encoded and compressed without a pause.
const page = new Output();
let indexes = new Int32Array(0);

const isIntegral = (type: LakeType) => type !== 'float' && type !== 'double' && [4, 8].includes(widthOf(type));

/**
 * One column of a row group, with a page for each batch. It starts with a dictionary and gives that up for good once
 * there are too many values. From then on integers are written as deltas, and the rest plainly.
 */
export class ColumnChunk {
  compressedSize = 0;
  readonly #column: Column;
  readonly #type: LakeType;
  readonly #compress: Compress;
  readonly #bounds: Bounds;
  readonly #pages: Uint8Array[] = [];
  readonly #encodings = new Set<Encoding>([ENCODING.rle]);
  #dictionary: Dictionary | undefined;
  #givenUp: boolean;
  /** How much of the dictionary the pages refer to. */
  #used = { count: 0, bytes: 0 };
  #size = 0;
  #count = 0;
  #nulls = 0;

  constructor(column: Column, compress: Compress) {
    this.#column = column;
    this.#type = elementOf(column.type) ?? column.type;
    this.#compress = compress;
    this.#bounds = new Bounds(this.#type);
    this.#givenUp = this.#type === 'boolean';
  }

  addPage(column: ColumnBuffer): void {
    const leaf = column.elements ?? column;
    const values = leaf.length - leaf.nulls;
    const count = writeLevels(page, column);
    const encoding = this.#writeIndexes(leaf, values) ? ENCODING.dictionary : this.#writeValues(leaf, values);
    this.#pages.push(this.#seal({ dictionary: false, count, encoding }, page.take()));
    this.#count += count;
    this.#nulls += count - values;
  }

  finish(): { bytes: Buffer; summary: ChunkSummary } {
    const entries = this.#dictionary?.entries.bytes.subarray(0, this.#used.bytes);
    const dictionary = entries?.length
      ? [this.#seal({ dictionary: true, count: this.#used.count, encoding: ENCODING.plain }, entries)]
      : [];
    if (entries) this.#bounds.add(entries);
    const summary = {
      column: this.#column,
      encodings: [...this.#encodings],
      count: this.#count,
      nulls: this.#nulls,
      size: this.#size,
      compressedSize: this.compressedSize,
      dictionarySize: dictionary[0]?.length ?? 0,
      bounds: this.#bounds.result(),
    };
    return { bytes: Buffer.concat([...dictionary, ...this.#pages.splice(0)]), summary };
  }

  #writeIndexes(leaf: ColumnBuffer, values: number): boolean {
    this.#givenUp ||= !this.#dictionary && values < FEWEST_TO_JUDGE;
    if (this.#givenUp) return false;
    const most = isIntegral(this.#type) ? MAX_ENTRIES.integers : MAX_ENTRIES.others;
    this.#dictionary ??= new Dictionary(Math.min(most, 8 * values));
    if (indexes.length < values) indexes = new Int32Array(2 * values);
    const { entries } = this.#dictionary;
    this.#givenUp =
      !this.#dictionary.lookUp(leaf, indexes) || this.#dictionary.count - this.#used.count > NEARLY_UNIQUE * values;
    if (this.#givenUp) return false;

    this.#used = { count: this.#dictionary.count, bytes: entries.at };
    const width = Math.max(1, bitWidth(this.#used.count - 1));
    page.reserve(1);
    page.byte(width);
    writeRuns(page, indexes, values, width);
    return true;
  }

  #writeValues(leaf: ColumnBuffer, values: number): Encoding {
    const plain = leaf.values.subarray(0, leaf.size);
    this.#bounds.add(plain);
    if (this.#type === 'boolean') {
      page.reserve(values >> 3);
      page.bits(wordsOf(leaf), 0, values, 1);
    } else if (isIntegral(this.#type) && writeDeltas(page, leaf)) {
      return ENCODING.delta;
    } else {
      page.append(plain);
    }
    return ENCODING.plain;
  }

  #seal(kind: Page, body: Uint8Array): Buffer {
    const compressed = this.#compress(body);
    const header = pageHeader(kind, body.length, compressed.length);
    this.#encodings.add(kind.encoding);
    this.#size += header.length + body.length;
    this.compressedSize += header.length + compressed.length;
    return Buffer.concat([header, compressed]);
  }
}
