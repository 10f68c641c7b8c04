import { expect, test } from 'vitest';
import { partitionValues } from '../../../layers/core/duckdb/partitions.ts';
import { partitionByOf } from '../../../layers/core/stages/extract/partition-by.ts';
import { duck } from '../../support/lake.ts';

const COLUMNS = [
  { source: 'CreatedAt', name: 'created_at', type: 'timestamptz' },
  { source: 'day(x)', name: 'day_x', type: 'int' },
  { source: 'x', name: 'x', type: 'date' },
  { source: 'note', name: 'note', type: 'string' },
];
const resolve = (typed, partitionsByPeriod = true) => partitionByOf(typed, COLUMNS, { partitionsByPeriod });

test('a period takes any spelling of its column, and a column with such a name stays a column', () => {
  expect(resolve(['note', 'Days( CreatedAt )', 'day(created_at)', 'month(x)', 'x'])).toEqual([
    'note',
    'day(created_at)',
    'month(x)',
    'x',
  ]);
  expect(resolve(['day(x)'], false)).toEqual(['day_x']);
  expect(resolve(['day(x)'])).toEqual(['day_x']);
});

test('a period that cannot be is refused, with the reason', () => {
  expect(() => resolve(['month(x)'], false)).toThrow(/"month\(x\)" needs table_format: iceberg/);
  expect(() => resolve(['hour(x)'])).toThrow(/nor day\(…\), month\(…\) or year\(…\)/);
  expect(() => resolve(['year(note)'])).toThrow(/"note" is string/);
  expect(() => resolve(['year(created)'])).toThrow(/no column "created"/);
  expect(() => resolve(['year(x)', 'month(x)'])).toThrow(/two periods of "x"/);
});

/** A moment, and its day, month and year as Iceberg's specification counts them. */
const MOMENTS = [
  ['1970-01-01 00:00:00', '0', '0', '0'],
  ['1969-12-31 23:59:59.999999', '-1', '-1', '-1'],
  ['2017-11-16 22:31:08', '17486', '574', '47'],
  ['2024-02-29 23:59:59.999999', '19782', '649', '54'],
  ['2024-03-01 00:00:00', '19783', '650', '54'],
  ['0001-01-01 00:00:00', '-719162', '-23628', '-1969'],
  ['9999-12-31 23:59:59.999999', '2932896', '96359', '8029'],
  [null, null, null, null],
];

test.each(['date', 'timestamp', 'timestamptz'])('DuckDB counts the periods of a %s from 1970', async (type) => {
  const values = partitionValues([{ name: 'at', type }], ['day(at)', 'month(at)', 'year(at)']);
  const rows = MOMENTS.map(([at], i) => `(${i}, ${at ? `'${at}'` : 'NULL'}::${type})`);
  const found = await duck(`SELECT ${values} AS found FROM (VALUES ${rows}) t(i, "at") ORDER BY i`);
  expect(found.map((row) => row.found)).toEqual(MOMENTS.map(([, ...periods]) => periods));
});
