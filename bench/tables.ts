import { closeSync, openSync, writeSync } from 'node:fs';

/** A table that both engines load from the same tab-separated file. */
export interface BenchTable {
  readonly name: string;
  readonly rows: number;
  /** `TIMESTAMP` and `JSON` stand for each engine's own types. */
  readonly columns: string;
  readonly watermark?: string;
  row(id: number): (string | number)[];
}

let seed = 1;
/** From `low` to `high`, the same on every run. */
function random(low: number, high: number): number {
  seed = (seed + 0x9e3779b9) | 0;
  const mixed = Math.imul(seed ^ (seed >>> 16), 0x85ebca6b);
  const bits = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return low + (((bits ^ (bits >>> 16)) >>> 0) % (high - low + 1));
}
const pick = (choices: readonly string[]) => choices[random(0, choices.length - 1)]!;

const WORDS = `about above across after against along among around before behind beside between boldly brave busy
  carefully cargo crates daily deposits early even express final freight furiously idle invoices ledgers late never
  orders packages pallets parcels pending permanent quickly quiet regular requests routes samples sealed silent slowly
  special steady stock thin under unusual waiting warehouses weekly within without wrapped yards`.split(/\s+/);
// Like TPC-H's comments, text is a random stretch of one long run of words.
const PROSE = Array.from({ length: 1_000_000 }, () => pick(WORDS)).join(' ');
function prose(shortest: number, longest: number): string {
  const start = random(0, PROSE.length - longest);
  return PROSE.slice(start, start + random(shortest, longest));
}

const DAYS = Array.from({ length: 2700 }, (_, i) => new Date(Date.UTC(1992, 0, 1 + i)).toISOString().slice(0, 10));
const cents = (amount: number) => (amount / 100).toFixed(2);
/** Ten rows a second, with some jitter. */
const moment = (id: number) =>
  new Date(Date.UTC(2024, 0, 1, 12) + id * 100 + random(0, 99)).toISOString().slice(0, 23).replace('T', ' ') +
  random(100, 999);

export const lineitem = (rows: number, name = 'lineitem'): BenchTable => ({
  name,
  rows,
  columns: `id bigint PRIMARY KEY, l_orderkey bigint, l_partkey int, l_suppkey int, l_linenumber int,
    l_quantity decimal(15,2), l_extendedprice decimal(15,2), l_discount decimal(15,2), l_tax decimal(15,2),
    l_returnflag char(1), l_linestatus char(1), l_shipdate date, l_commitdate date, l_receiptdate date,
    l_shipinstruct varchar(25), l_shipmode varchar(10), l_comment varchar(44), updated_at TIMESTAMP`,
  watermark: 'updated_at',
  row(id) {
    const [part, quantity, ordered] = [random(1, 200_000), random(1, 50), ((id >> 2) * 7919) % 2400];
    const shipped = ordered + random(1, 121);
    const open = shipped > 1263;
    return [
      ...[id, id >> 2, part, random(1, 10_000), (id & 3) + 1],
      ...[quantity * 100, quantity * (90_000 + (part % 20_001) + 100 * (part % 1000)), random(0, 10), random(0, 8)].map(
        cents,
      ),
      ...[open ? 'N' : pick(['R', 'A']), open ? 'O' : 'F'],
      ...[shipped, ordered + random(30, 90), shipped + random(1, 30)].map((day) => DAYS[day]!),
      pick(['DELIVER IN PERSON', 'COLLECT COD', 'NONE', 'TAKE BACK RETURN']),
      pick(['REG AIR', 'AIR', 'RAIL', 'SHIP', 'TRUCK', 'MAIL', 'FOB']),
      prose(10, 43),
      moment(id),
    ];
  },
});

const NOTES = Array.from({ length: 24 }, (_, i) => `note_${i}`);

export const wide = (rows: number): BenchTable => ({
  name: 'wide',
  rows,
  columns: `id bigint PRIMARY KEY, ${NOTES.map((name) => `${name} varchar(80)`)}, body text, attributes JSON, updated_at TIMESTAMP`,
  row(id) {
    const items = Array.from({ length: random(1, 8) }, () => ({
      sku: random(1, 1e6),
      label: prose(5, 30),
      count: random(1, 9),
    }));
    const attributes = JSON.stringify({ customer: `Zoë ${pick(WORDS)}`, channel: pick(WORDS), items });
    return [
      id,
      ...NOTES.map((_, i) => (i % 3 === 0 ? pick(WORDS) : prose(5, 60))),
      prose(100, 900),
      attributes,
      moment(id),
    ];
  },
});

/** Nine rows in ten lie in one hundredth of the key's span. */
export const skewed = (rows: number): BenchTable => ({
  ...lineitem(rows, 'skewed'),
  watermark: undefined,
  row(id) {
    const [before, dense] = [Math.floor(rows * 0.03), Math.floor(rows * 0.9)];
    const inside = Math.min(Math.max(id - before, 0), dense);
    return [inside + (id - inside) * 891, ...lineitem(rows).row(id).slice(1)];
  },
});

/** A million narrow rows, and then values of 2 MB. */
export const swelling: BenchTable = {
  name: 'swelling',
  rows: 1_000_300,
  columns: 'id bigint PRIMARY KEY, body LONGTEXT',
  row: (id) => [id, id <= 1_000_000 ? pick(WORDS) : prose(2_000_000, 2_000_000)],
};

export function writeRows(table: BenchTable, path: string, first = 1, last = table.rows): void {
  const file = openSync(path, 'w', 0o644);
  // Whatever was loaded before it, a table gets the same rows.
  seed = first;
  let text = '';
  for (let id = first; id <= last; id++) {
    text += `${table.row(id).join('\t')}\n`;
    if (text.length < 1e6 && id < last) continue;
    writeSync(file, text);
    text = '';
  }
  closeSync(file);
}
