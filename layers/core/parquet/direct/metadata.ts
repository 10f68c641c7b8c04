import { widthOf } from '../../values/column-buffer.ts';
import { type Column, decimalOf, elementColumn, elementOf, type LakeType } from '../../values/types.ts';
import { FILE_METADATA } from '../file.ts';
import { binary, bool, byte, i32, i64, list, serialize, struct, type Value } from '../thrift.ts';

// The structures of parquet.thrift. The numbers are its field ids and enum values.

export const ENCODING = { plain: 0, rle: 3, delta: 5, dictionary: 8 } as const;
export type Encoding = (typeof ENCODING)[keyof typeof ENCODING];

const PHYSICAL = { boolean: 0, int32: 1, int64: 2, float: 4, double: 5, byteArray: 6, fixedByteArray: 7 } as const;
const [OPTIONAL, REPEATED] = [i32(1), i32(2)];
const [DATA_PAGE, DICTIONARY_PAGE] = [i32(0), i32(2)];
const ZSTD = i32(6);

function physicalType(type: LakeType): Value {
  if (type === 'boolean' || type === 'float' || type === 'double') return i32(PHYSICAL[type]);
  return i32(
    { 0: PHYSICAL.byteArray, 4: PHYSICAL.int32, 8: PHYSICAL.int64, 16: PHYSICAL.fixedByteArray }[widthOf(type)],
  );
}

/** The converted type, which older readers go by, and the logical type. */
const annotated = (converted: number, id: number, logical = struct()) => ({
  6: i32(converted),
  10: struct({ [id]: logical }),
});
const micros = (utc: boolean) => annotated(10, 8, struct({ 1: bool(utc), 2: struct({ 2: struct() }) }));

const ANNOTATIONS: Partial<Record<LakeType, Record<number, Value>>> = {
  string: annotated(0, 1),
  date: annotated(6, 6),
  timestamp: micros(false),
  timestamptz: micros(true),
  tinyint: annotated(15, 10, struct({ 1: byte(8), 2: bool(true) })),
  smallint: annotated(16, 10, struct({ 1: byte(16), 2: bool(true) })),
};

function schemaElements(column: Column): Value[] {
  const { name, type, id } = column;
  const common = { 3: OPTIONAL, 4: binary(name), 9: id === undefined ? undefined : i32(id) };
  const element = elementColumn(column);
  if (element) {
    return [
      struct({ ...common, 5: i32(1), ...annotated(3, 3) }),
      struct({ 3: REPEATED, 4: binary('list'), 5: i32(1) }),
      ...schemaElements(element),
    ];
  }
  const decimal = decimalOf(type);
  const [scale, precision] = decimal ? [i32(decimal.scale), i32(decimal.precision)] : [];
  const annotation = decimal
    ? { ...annotated(5, 5, struct({ 1: scale, 2: precision })), 7: scale, 8: precision }
    : ANNOTATIONS[type];
  return [
    struct({
      1: physicalType(type),
      2: widthOf(type) === 16 ? i32(16) : undefined,
      ...common,
      ...annotation,
    }),
  ];
}

export interface Page {
  readonly dictionary: boolean;
  /** Entries of a dictionary; of a data page, its values, NULLs and empty lists. */
  readonly count: number;
  readonly encoding: Encoding;
}

export function pageHeader({ dictionary, count, encoding }: Page, size: number, compressedSize: number): Buffer {
  const common = { 1: i32(count), 2: i32(encoding) };
  const kind = dictionary
    ? { 1: DICTIONARY_PAGE, 7: struct(common) }
    : { 1: DATA_PAGE, 5: struct({ ...common, 3: i32(ENCODING.rle), 4: i32(ENCODING.rle) }) };
  return serialize(struct({ ...kind, 2: i32(size), 3: i32(compressedSize) }));
}

/** One column of one row group. */
export interface ChunkSummary {
  readonly column: Column;
  readonly encodings: readonly Encoding[];
  readonly count: number;
  readonly nulls: number;
  readonly size: number;
  readonly compressedSize: number;
  /** 0 if there is no dictionary page. */
  readonly dictionarySize: number;
  readonly bounds?: { readonly min: Uint8Array; readonly max: Uint8Array };
}

export interface RowGroup {
  readonly rows: number;
  readonly chunks: readonly (ChunkSummary & { readonly offset: number })[];
}

function columnChunk(chunk: RowGroup['chunks'][number]): Value {
  const { column, offset, bounds } = chunk;
  const element = elementOf(column.type);
  const metadata = struct({
    1: physicalType(element ?? column.type),
    2: list(chunk.encodings.map(i32)),
    3: list((element ? [column.name, 'list', 'element'] : [column.name]).map(binary)),
    4: ZSTD,
    5: i64(chunk.count),
    6: i64(chunk.size),
    7: i64(chunk.compressedSize),
    9: i64(offset + chunk.dictionarySize),
    11: chunk.dictionarySize > 0 ? i64(offset) : undefined,
    12: struct({ 3: i64(chunk.nulls), 5: bounds && binary(bounds.max), 6: bounds && binary(bounds.min) }),
  });
  return struct({ 2: i64(0), 3: metadata });
}

export function fileMetadata(schema: readonly Column[], groups: readonly RowGroup[]): Buffer {
  const rowGroup = ({ rows, chunks }: RowGroup) =>
    struct({ 1: list(chunks.map(columnChunk)), 2: i64(chunks.reduce((sum, { size }) => sum + size, 0)), 3: i64(rows) });
  const root = struct({ 4: binary('schema'), 5: i32(schema.length) });
  return serialize(
    struct({
      1: i32(1),
      2: list([root, ...schema.flatMap(schemaElements)]),
      3: i64(groups.reduce((sum, { rows }) => sum + rows, 0)),
      4: list(groups.map(rowGroup)),
      5: list(Object.entries(FILE_METADATA).map(([key, value]) => struct({ 1: binary(key), 2: binary(value) }))),
      // Readers ignore the statistics of text unless they can parse this.
      6: binary('tidemark version 1.0.0 (build parquet)'),
      // Each column's bounds are in its type's own order.
      7: list(schema.map(() => struct({ 1: struct() }))),
    }),
  );
}
