import type { Database } from '../../duckdb/database.ts';
import type { ObjectStore } from '../../lake/store.ts';
import { rangeAt } from '../../stages/extract/ranges.ts';
import type { Ranges } from '../../stages/extract/read-plan.ts';
import { compare } from './compare.ts';
import type { Counterpart } from './counterparts.ts';
import { digestFiles } from './lake-side.ts';
import type { Subject } from './subject.ts';
import type { Counts, Difference, Tally } from './verdict.ts';

/** What a pass has read of the source, into the table `source`. */
export interface Reading {
  readonly subject: Subject;
  /** SQL for what a row is known by. */
  readonly id: string;
  readonly plan: Ranges;
  /** It is all of the table. */
  readonly whole: boolean;
  /** The lake has no column that the source has lost. */
  readonly sameColumns: boolean;
}

/** Looks for the source's rows in one table of the lake. */
export async function compareWith(db: Database, store: ObjectStore, table: Counterpart, reading: Reading) {
  const { subject, id, plan, whole } = reading;
  const problems = await digestFiles(db, store, table, { subject, id, all: whole });
  if (problems.length > 0) return { problems };

  const { ranges, strays, lacked } = await compare(db, subject, { ...reading, isLog: table.isLog });
  const sum = (of: keyof Counts | 'accounted') => ranges.reduce((total, range) => total + range[of], 0);
  const key = plan.key.map(({ name }) => name);
  const output = table.output === 'extract' ? undefined : table.output;
  const differences = ranges
    .filter(({ missing, changed, extra }) => missing + changed + extra > 0)
    .map(
      ({ index, pending: _, accounted: __, ...found }): Difference => ({
        output,
        range: { index, key, ...rangeAt(plan.boundaries, index) },
        ...found,
      }),
    );
  const { work, keepsDeleted } = table;
  const rows = whole && table.only ? await db.count('lake') : table.rows;
  const tally: Tally = { output, work, rows, accounted: sum('accounted'), keepsDeleted, strays };
  return { source_rows: sum('source_rows'), pending: sum('pending'), differences, tally, lacked };
}
