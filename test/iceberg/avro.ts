import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';

// Avro's container files, from its specification, so that the tests share no code with the writer. Longs are bigints.

const kindOf = (type) => (Array.isArray(type) ? 'union' : (type.type ?? type));

function reader(bytes) {
  let at = 0;
  const take = (size) => {
    assert(at + size <= bytes.length, 'An Avro file ends too soon');
    at += size;
    return bytes.subarray(at - size, at);
  };
  const long = () => {
    let bits = 0n;
    for (let shift = 0n, byte = 128; byte >= 128; shift += 7n) {
      [byte] = take(1);
      bits |= BigInt(byte & 127) << shift;
    }
    return (bits >> 1n) ^ -(bits & 1n);
  };
  const blocks = (item) => {
    const items = [];
    for (let count = long(); count !== 0n; count = long()) {
      if (count < 0n) long();
      for (let i = 0; i < Math.abs(Number(count)); i++) items.push(item());
    }
    return items;
  };
  const kinds = {
    null: () => null,
    boolean: () => take(1)[0] === 1,
    int: () => Number(long()),
    long,
    float: () => take(4).readFloatLE(),
    double: () => take(8).readDoubleLE(),
    bytes: () => take(Number(long())),
    string: () => take(Number(long())).toString(),
    fixed: ({ size }) => take(size),
    union: (branches) => read(branches[Number(long())]),
    array: ({ items }) => blocks(() => read(items)),
    map: ({ values }) => Object.fromEntries(blocks(() => [read('string'), read(values)])),
    record: ({ fields }) => Object.fromEntries(fields.map(({ name, type }) => [name, read(type)])),
  };
  const read = (type) => kinds[kindOf(type)](type);
  return { read, take, atEnd: () => at === bytes.length };
}

function encode(type, value) {
  const sized = (bytes) => Buffer.concat([encode('long', bytes.length), bytes]);
  const block = (items) =>
    Buffer.concat([...(items.length ? [encode('long', items.length)] : []), ...items, Buffer.of(0)]);
  const long = () => {
    const bytes = [];
    let bits = BigInt.asUintN(64, (BigInt(value) << 1n) ^ (BigInt(value) >> 63n));
    for (; bits >= 128n; bits >>= 7n) bytes.push(Number(bits & 127n) | 128);
    return Buffer.of(...bytes, Number(bits));
  };
  const kinds = {
    boolean: () => Buffer.of(Number(value)),
    int: long,
    long,
    float: () => Buffer.from(Float32Array.of(value).buffer),
    double: () => Buffer.from(Float64Array.of(value).buffer),
    bytes: () => sized(value),
    string: () => sized(Buffer.from(value)),
    fixed: () => value,
    union: () => ((value ?? null) === null ? Buffer.of(0) : Buffer.concat([Buffer.of(2), encode(type[1], value)])),
    array: () => block(value.map((item) => encode(type.items, item))),
    map: () => block(Object.entries(value).map((pair) => Buffer.concat(pair.map((text) => encode('string', text))))),
    record: () => Buffer.concat(type.fields.map((field) => encode(field.type, value[field.name]))),
  };
  return kinds[kindOf(type)]();
}

const HEADER = { type: 'map', values: 'string' };

export function decodeAvro(bytes) {
  const file = reader(bytes);
  assert.equal(file.take(4).toString(), 'Obj\x01', 'A file is not Avro');
  const { 'avro.schema': text, 'avro.codec': codec, ...header } = file.read(HEADER);
  const [schema, sync, records] = [JSON.parse(text), file.take(16), []];
  while (!file.atEnd()) {
    const [count, data] = [file.read('int'), file.read('bytes')];
    const block = reader(codec === 'deflate' ? inflateRawSync(data) : data);
    for (let i = 0; i < count; i++) records.push(block.read(schema));
    assert(block.atEnd() && file.take(16).equals(sync), 'An Avro block does not end where it should');
  }
  return { header, schema, records };
}

export function encodeAvro({ header, schema, records }) {
  const sync = randomBytes(16);
  const meta = { ...header, 'avro.schema': JSON.stringify(schema), 'avro.codec': 'deflate' };
  const blocks = records.flatMap((one) => [
    encode('long', 1),
    encode('bytes', deflateRawSync(encode(schema, one))),
    sync,
  ]);
  return Buffer.concat([Buffer.from('Obj\x01'), encode(HEADER, meta), sync, ...blocks]);
}

/** Iceberg's JSON, with its snapshot ids as bigints. */
export const parseMetadata = (text) =>
  JSON.parse(text, (key, value, { source }) => (/snapshot-id$/.test(key) && value !== null ? BigInt(source) : value));

export const formatMetadata = (metadata) =>
  JSON.stringify(metadata, (_, value) => (typeof value === 'bigint' ? JSON.rawJSON(String(value)) : value), 2);
