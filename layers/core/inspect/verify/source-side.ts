import { rm, writeFile } from 'node:fs/promises';
import type { Database } from '../../duckdb/database.ts';
import { readParquet } from '../../duckdb/parquet.ts';
import { rowsIn } from '../../lake/commit.ts';
import type { Session } from '../../sources/dialect.ts';
import { findMaskKey } from '../../stages/extract/mask.ts';
import { fieldsOf, rangeQuery } from '../../stages/extract/query.ts';
import { rangeAt } from '../../stages/extract/ranges.ts';
import { printedColumns, type ReadPlan } from '../../stages/extract/read-plan.ts';
import { FileWriter } from '../../stages/extract/reader/files.ts';
import { Fingerprinter, sumCells } from '../../stages/extract/watermark/fingerprint.ts';
import {
  type Delivered,
  loadWindow,
  SHARED_WINDOW_ROWS,
  type Window,
  ZONE,
} from '../../stages/extract/watermark/window.ts';
import type { Planner } from '../../stages/job.ts';
import type { Field } from '../../values/cell.ts';
import { Rows } from '../../values/rows.ts';
import { textDecoder } from '../../values/text-decoders.ts';
import { RESCUED } from '../../values/types.ts';
import { changedTexts, witnessesOf } from './texts.ts';

const ZONE_FIELD: Field = { name: '_tm_zone', type: 'tinyint', decode: textDecoder('tinyint') };
const SETTLED_DIGIT = String(ZONE.settled).charCodeAt(0);

/** A large window fits in memory only range by range, and so is of use only with the ranges that wrote it. */
function windowFiles({ files, boundaries }: Window, plan: ReadPlan, range: number) {
  if (rowsIn(files) <= SHARED_WINDOW_ROWS) return files;
  const sameRanges = JSON.stringify(boundaries) === JSON.stringify(plan.boundaries);
  return files.filter((file) => sameRanges && file.range === range);
}

/** A row whose fingerprint says that it was delivered has to be in the lake, as a settled one does. */
async function* settleDelivered(source: AsyncIterable<Rows>, fields: readonly Field[], delivered: Delivered) {
  const fingerprinter = new Fingerprinter(fields);
  const print = new Int32Array(2);
  for await (const rows of source) {
    for (let row = 0; row < rows.count; row++) {
      const zoneAt = rows.spans[row * rows.stride + 2 * fields.length]!;
      if (rows.bytes[zoneAt] === SETTLED_DIGIT) continue;
      fingerprinter.hash(rows, row);
      sumCells(fingerprinter.cells, 0, delivered.compared, print, 0);
      if (delivered.prints.take(print)) rows.bytes[zoneAt] = SETTLED_DIGIT;
    }
    yield rows;
  }
}

/**
 * Reads a range with the extract's own query and decoders, and adds its digests to the table `source`. Returns what
 * was changed on the way.
 */
export async function digestRange(
  db: Database,
  { world, name, source, table }: Planner,
  session: Session,
  plan: ReadPlan,
  range: number,
  digest: string,
): Promise<string[]> {
  const fields = fieldsOf(session.dialect, printedColumns(plan), await findMaskKey(source, table, world.secrets));
  const window = plan.increment?.next.window;
  const delivered = window && (await loadWindow(world.store, window.columns, windowFiles(window, plan, range), fields));
  const witnesses = witnessesOf(session.dialect, plan.columns);
  const sent = [...fields, ...(window ? [ZONE_FIELD] : []), ...witnesses];
  const also = witnesses.map(({ sql }) => sql);
  const query = rangeQuery(session.dialect, plan, table.where, rangeAt(plan.boundaries, range), also);
  const rows = session.read(query, new Rows(sent.length, table.fetchsize));

  const scratch = { upload: (path: string, body: AsyncIterable<Uint8Array>) => writeFile(path, body) };
  const writer = new FileWriter(scratch, db.newPath, sent, plan, { parquet: table.parquet });
  await writer.write(delivered ? settleDelivered(rows, fields, delivered) : rows, []);
  world.monitor.progress(name, rowsIn(writer.files), plan.estimatedRows);
  const paths = writer.files.map(({ key }) => key);
  const zone = window ? ZONE_FIELD.name : ZONE.settled;
  const arrived = readParquet(paths, [...sent, RESCUED]);
  await db.run(`INSERT INTO source SELECT ${range}, ${zone}, ${digest} FROM ${arrived}`);
  const changed = await changedTexts(db, arrived, witnesses);
  await Promise.all(paths.map((path) => rm(path)));
  return changed;
}
