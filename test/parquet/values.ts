import fc from 'fast-check';

const integers = (bits) => fc.bigInt({ min: -(2n ** BigInt(bits - 1)), max: 2n ** BigInt(bits - 1) - 1n });
const digits = (count) => fc.bigInt({ min: 1n - 10n ** BigInt(count), max: 10n ** BigInt(count) - 1n });

const whole = { text: String, sql: 'v::varchar' };
const floats = {
  text: (value) => (Object.is(value, -0) ? '-0' : String(value)),
  sql: 'v::double::varchar',
  normal: (text) => floats.text(Number(text.replace('inf', 'Infinity'))),
};
const bytes = { text: (value) => Buffer.from(value).toString('hex').toUpperCase(), sql: 'hex(v)' };
// The years 1 to 9999.
const micros = fc.bigInt({ min: -62_135_596_800_000_000n, max: 253_402_300_799_999_999n });
const times = { ...whole, values: micros, sql: 'epoch_us(v)::varchar' };

/** For each type: its values, one of them as text, and the SQL that makes that text of a column `v`. */
export const TYPES = {
  boolean: { ...whole, values: fc.constantFrom(0n, 1n), sql: 'v::int::varchar' },
  tinyint: { ...whole, values: integers(8) },
  smallint: { ...whole, values: integers(16) },
  int: { ...whole, values: integers(32) },
  bigint: { ...whole, values: integers(64) },
  'decimal(9,0)': { ...whole, values: digits(9) },
  'decimal(18,0)': { ...whole, values: digits(18) },
  'decimal(20,0)': { ...whole, values: digits(20) },
  'decimal(38,0)': { ...whole, values: digits(38) },
  float: { ...floats, values: fc.float() },
  double: { ...floats, values: fc.oneof({ arbitrary: fc.double(), weight: 300 }, fc.constantFrom(Number.NaN, -0)) },
  date: { ...whole, values: fc.bigInt({ min: -719_162n, max: 2_932_896n }), sql: "(v - DATE '1970-01-01')::varchar" },
  timestamp: times,
  timestamptz: times,
  string: { ...bytes, values: fc.string({ unit: 'grapheme', maxLength: 9 }) },
  binary: { ...bytes, values: fc.uint8Array({ maxLength: 9 }) },
};

/** Pages of the shapes that choose an encoding: few values, long runs, small steps and noise, with and without NULLs. */
export function pagesOf(type, values) {
  const length = fc.oneof(fc.integer({ min: 1, max: 40 }), fc.constantFrom(127, 128, 129, 130, 479, 480, 481, 1100));
  const stepping = (value, i, step) =>
    /big|^int|18|time/.test(type) ? value / 2n + BigInt(((i * i) % 97) * step) : value;
  const page = fc
    .record({
      length,
      pool: fc.array(values, { minLength: 1, maxLength: 300, size: 'max' }),
      run: fc.constantFrom(1, 1, 7, 600),
      step: fc.constantFrom(0, 0, 1, -1000, 3e6),
      nullEvery: fc.constantFrom(0, 0, 1, 2, 50),
    })
    .map(({ length, pool, run, step, nullEvery }) =>
      Array.from({ length }, (_, i) =>
        i % nullEvery === 0 ? null : stepping(pool[step ? 0 : Math.floor(i / run) % pool.length], i, step),
      ),
    );
  return fc.array(page, { minLength: 1, maxLength: 4 });
}
