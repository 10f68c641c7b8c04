import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Fingerprinter, Fingerprints, sumCells } from '../../layers/core/stages/extract/watermark/fingerprint.ts';
import { Rows } from '../../layers/core/values/rows.ts';
import { textDecoder } from '../../layers/core/values/text-decoders.ts';

/** Returns a function from a row's values, as text, to its fingerprint in hex. */
function fingerprinter(types) {
  const fields = Object.entries(types).map(([name, type]) => ({ name, type, decode: textDecoder(type) }));
  const [hasher, rows, print] = [new Fingerprinter(fields), new Rows(fields.length, 1), new Int32Array(2)];
  rows.reserve(1024, 0);
  return (...values) => {
    for (const [i, value] of values.entries()) {
      rows.spans.set([100 * i, value === null ? -1 : rows.bytes.write(value, 100 * i)], 2 * i);
    }
    hasher.hash(rows, 0);
    sumCells(hasher.cells, 0, [...fields.keys()], print, 0);
    return Buffer.from(print.buffer).toString('hex');
  };
}

// Lakes hold these. If one changes, every row in their windows is delivered again: raise FORMAT instead.
test('stored fingerprints stay as they are', () => {
  const cells = [
    ['bigint', '1'],
    ['bigint', null],
    ['string', ''],
    ['string', 'Zoë 😀'],
    ['double', '0.1'],
    ['decimal(20,2)', '-1.50'],
    ['timestamp', '2024-01-31 23:59:59.000001'],
    ['date', '0000-00-00'],
  ];
  expect(cells.map(([type, value]) => `${type} ${value}: ${fingerprinter({ a: type })(value)}`)).toMatchInlineSnapshot(`
    [
      "bigint 1: 7cc3944699155c98",
      "bigint null: cf91eb0fc73e7ba6",
      "string : 74777131ec57fdbb",
      "string Zoë 😀: 2f347c93352fd334",
      "double 0.1: 6c34e9d7f387e64c",
      "decimal(20,2) -1.50: e02d0219040cc5ea",
      "timestamp 2024-01-31 23:59:59.000001: e673c881da9e5b56",
      "date 0000-00-00: a3f218978f3088ae",
    ]
  `);
});

test('rows that differ only a little, or only in which column holds what, have fingerprints of their own', () => {
  const print = fingerprinter({ a: 'int', b: 'int', c: 'string' });
  const numbers = [null, ...Array.from({ length: 149 }, (_, i) => String(i - 1))];
  const texts = [null, '', '\0', '\0\0', '0'];
  const prints = numbers.flatMap((a) => numbers.flatMap((b) => texts.map((c) => print(a, b, c))));
  expect(new Set(prints).size).toBe(150 * 150 * 5);
});

test('each stored fingerprint can be taken once', () => {
  const half = fc.constantFrom(0, 1, -1, 2 ** 31 - 1, -(2 ** 31));
  const prints = fc.array(fc.tuple(half, half), { maxLength: 40, size: 'max' });
  fc.assert(
    fc.property(prints, prints, (stored, asked) => {
      const multiset = new Fingerprints(Int32Array.from(stored.flat()));
      const left = stored.map(String);
      for (const print of asked) {
        const at = left.indexOf(String(print));
        expect(multiset.take(Int32Array.from(print))).toBe(at >= 0);
        if (at >= 0) left.splice(at, 1);
      }
    }),
  );
});
