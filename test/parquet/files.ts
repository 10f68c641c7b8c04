import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { writeParquet } from '../../layers/core/parquet/writer.ts';
import { ColumnBuffer } from '../../layers/core/values/column-buffer.ts';

export const WRITERS = ['arrow', 'direct'];
export const SETTINGS = WRITERS.flatMap((writer) =>
  ['portable', 'compact'].map((encodings) => ({ writer, encodings })),
);

const folder = mkdtempSync(join(tmpdir(), 'tidemark-parquet-'));
afterAll(() => rmSync(folder, { recursive: true }));

let files = 0;
export const newPath = () => join(folder, `${files++}.parquet`);

export function saved(bytes) {
  const path = newPath();
  writeFileSync(path, bytes);
  return path;
}

/** Integers, booleans, dates, times and decimals are given as their units, and text as a string or bytes. */
function append(column, value) {
  if (value === null) return column.appendNull();
  if (column.elements) {
    column.elements.reserve(value.length);
    for (const element of value) append(column.elements, element);
    return column.appendList(value.length);
  }
  if (column.width === 0) return column.appendBuffer(Buffer.from(value));
  if (column.type === 'float' || column.type === 'double') return column.appendFloat(value);
  return typeof value === 'bigint' ? column.appendBigInt(value) : column.appendInteger(value);
}

/** What a writer takes. Each of `batches` has a list of values for each column. */
export function feed(schema, batches) {
  const rest = batches[Symbol.iterator]();
  const batch = { schema, columns: schema.map(({ type }) => new ColumnBuffer(type)), length: 0, bytes: 0 };
  const load = () => {
    const values = rest.next().value ?? schema.map(() => []);
    for (const [i, column] of batch.columns.entries()) {
      column.rewind();
      column.reserve(values[i].length);
      for (const value of values[i]) append(column, value);
    }
    batch.length = values[0].length;
    batch.bytes = batch.columns.reduce((sum, { size }) => sum + size, batch.length);
    return batch.length > 0;
  };
  load();
  return [batch, async () => load()];
}

export async function fileOf(schema, batches, settings) {
  return Buffer.concat(await Array.fromAsync(writeParquet(...feed(schema, batches), settings)));
}
