import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { exactCast } from '../../../layers/core/duckdb/cast.ts';
import { withDatabase } from '../../../layers/core/duckdb/database.ts';
import { plainText, quoteText, sqlType } from '../../../layers/core/duckdb/sql.ts';
import { strftimePattern } from '../../../layers/core/stages/transform/date-format.ts';

/** Each value as text after the cast, or null where it does not fit. */
function castAll(values, from, to, format) {
  const rows = values.map((value, i) => `(${i}, ${quoteText(value)}::${sqlType(from)})`);
  const cast = exactCast('v', from, to, format && strftimePattern('format', format));
  return withDatabase(async (db) => {
    await db.run(`CREATE TABLE cast_values AS SELECT i, ${cast} AS v FROM (VALUES ${rows}) t (i, v)`);
    const found = await db.rows(`SELECT ${plainText('v', to)} AS v, typeof(v) AS type FROM cast_values ORDER BY i`);
    expect(found[0].type).toBe(sqlType(to));
    return found.map((row) => row.v);
  });
}

describe('a cast gives the same value or none', () => {
  test.each([
    ['string', 'int', { ' 42 ': '42', '+007': '7', '1.0': '1', '1e3': '1000', '-0': '0' }],
    [
      'string',
      'int',
      { '1.5': null, '0.4': null, '2147483648': null, '': null, '0x10': null, '1_000': null, '1e-1': null },
    ],
    ['string', 'decimal(5,2)', { '1.500': '1.50', '.5': '0.50', '1.005': null, '1000': null, '1,5': null, NaN: null }],
    [
      'string',
      'int',
      { '.': null, '-': null, '-.': null, e5: null, '.0': '0', '5.': '5', [`7.${'0'.repeat(60)}`]: '7' },
    ],
    [
      'string',
      'decimal(38,1)',
      { '.': null, '1e36': `1${'0'.repeat(36)}.0`, '1e37': null, [`7.5${'0'.repeat(60)}`]: '7.5' },
    ],
    ['string', 'decimal(2,2)', { '-0.25': '-0.25', '1': null }],
    ['decimal(10,3)', 'decimal(10,2)', { '1.230': '1.23', '1.235': null }],
    ['decimal(10,2)', 'bigint', { '12.00': '12', '12.50': null }],
    ['bigint', 'smallint', { '-32768': '-32768', '32768': null }],
    ['double', 'decimal(10,2)', { '0.1': '0.10', '0.125': null, '1e-7': null, inf: null }],
    ['double', 'bigint', { '1e18': '1000000000000000000', '2.5': null, nan: null }],
    ['bigint', 'double', { '9007199254740992': '9007199254740992.0', '9007199254740993': null }],
    ['string', 'double', { '0.10': '0.1', NaN: 'nan', '-Infinity': '-inf', '1e400': null, '1e-400': null }],
    ['double', 'float', { '0.1': '0.1', '0.10000000149011612': '0.1', '0.123456789012': null, '1e300': null }],
    ['string', 'boolean', { Yes: 'true', f: 'false', '0': 'false', '2': null, maybe: null }],
    ['decimal(3,1)', 'boolean', { '1.0': 'true', '0.0': 'false', '0.1': null }],
    ['boolean', 'int', { true: '1', false: '0' }],
    ['timestamp', 'date', { '2024-02-29 00:00:00': '2024-02-29', '2024-02-29 00:00:00.000001': null }],
    ['date', 'timestamptz', { '2024-02-29': '2024-02-29 00:00:00+00' }],
    ['string', 'date', { '2024-02-29': '2024-02-29', '2023-02-29': null, '2024-02-29 10:00': null, infinity: null }],
    [
      'string',
      'timestamp',
      { '2024-01-01T10:00:00.1234560': '2024-01-01 10:00:00.123456', '2024-01-01 10:00:00.1234567': null },
    ],
    [
      'string',
      'timestamptz',
      { '2024-01-01 10:00:00+02:00': '2024-01-01 08:00:00+00', '2024-01-01T10:00:00Z': '2024-01-01 10:00:00+00' },
    ],
    ['binary', 'string', { abc: 'abc', '\\xFF': null }],
    ['array<string>', 'array<int>', { '[1, NULL]': '[1, NULL]', '[]': '[]', '[1, 2.5]': null }],
    ['array<int>', 'string', { '[1, NULL]': '[1,null]' }],
  ])('%s to %s', async (from, to, expected) => {
    expect(await castAll(Object.keys(expected), from, to)).toEqual(Object.values(expected));
  });

  test('random numbers in text become a decimal exactly when it can hold them', async () => {
    const digits = (maxLength) => fc.string({ unit: fc.constantFrom(...'000159'), minLength: 1, maxLength });
    const numbers = fc.sample(
      fc.tuple(fc.constantFrom('', '-'), digits(8), digits(6), fc.integer({ min: -4, max: 4 })),
      {
        seed: 5,
        numRuns: 3000,
      },
    );
    const expected = numbers.map(([sign, whole, fraction, exponent]) => {
      const [scaled, unit] = [
        BigInt(whole + fraction) * 10n ** BigInt(exponent + 7),
        10n ** BigInt(fraction.length + 4),
      ];
      return scaled % unit === 0n && scaled / unit < 10n ** 9n ? BigInt(sign + scaled / unit) : null;
    });
    const texts = numbers.map(
      ([sign, whole, fraction, exponent]) => `${sign}${whole}.${fraction}${exponent ? `e${exponent}` : ''}`,
    );
    const found = await castAll(texts, 'string', 'decimal(9,3)');
    const wrong = texts.filter((_, i) => (found[i] && BigInt(found[i].replace('.', ''))) !== expected[i]);
    expect(wrong).toEqual([]);
  });

  test.each([
    ['int', 'date'],
    ['date', 'int'],
    ['string', 'array<int>'],
    ['binary', 'int'],
  ])('there is none from %s to %s', (from, to) => {
    expect(exactCast('v', from, to)).toBeUndefined();
  });
});

describe('date formats', () => {
  test.each([
    ['dd-MM-yyyy', 'date', { '31-01-2024': '2024-01-31', '01-01-0001': '0001-01-01', '31-01-24': null, epoch: null }],
    ['%d/%m/%Y', 'date', { '31/01/2024': '2024-01-31', '30/02/2024': null, '31/01/2024 10:00': null }],
    ['d MMM yyyy h:mm a', 'timestamp', { '5 Mar 2024 1:07 PM': '2024-03-05 13:07:00' }],
    ['dd-MM-yyyy HH:mm', 'date', { '31-01-2024 00:00': '2024-01-31', '31-01-2024 00:01': null }],
    [
      'yyyy-MM-dd HH:mm:ss.SSS',
      'timestamp',
      { '2024-01-01 10:00:00.5': '2024-01-01 10:00:00.5', '2024-01-01 10:00:00.1234': null },
    ],
    [
      "yyyy-MM-dd'T'HH:mm:ssXXX",
      'timestamptz',
      { '2024-01-01T00:30:00+01:00': '2023-12-31 23:30:00+00', '2024-01-01T00:30:00Z': '2024-01-01 00:30:00+00' },
    ],
    [
      'yyyyMMdd HHmmss.SSSSSSSSS',
      'timestamp',
      { '20240101 100000.123456000': '2024-01-01 10:00:00.123456', '20240101 100000.123456789': null },
    ],
  ])('%s', async (format, to, expected) => {
    expect(await castAll(Object.keys(expected), 'string', to, format)).toEqual(Object.values(expected));
  });

  test('a format reads an integer and writes text', async () => {
    expect(await castAll(['20240131', '20241301'], 'int', 'date', 'yyyyMMdd')).toEqual(['2024-01-31', null]);
    expect(await castAll(['2024-01-31'], 'date', 'string', "dd 'o''clock' MM%")).toEqual(["31 o'clock 01%"]);
  });

  test('a letter that means something else in Java is refused', () => {
    expect(() => strftimePattern('transform.casts.day', 'YYYY-MM-DD')).toThrow(/transform.casts.day: "YYYY"/);
  });
});
