import type { SourceColumn } from '../../sources/dialect.ts';
import { ticksOf } from '../../sources/ticks.ts';
import type { Selected } from '../../stages/extract/columns.ts';
import type { ExtractState, LakeColumn } from '../../stages/extract/state.ts';
import type { WatermarkState } from '../../stages/extract/watermark/floor.ts';
import type { Increment } from '../../stages/extract/watermark/increment.ts';
import { isTemporal } from '../../stages/extract/watermark/marks.ts';
import { MICROS_PER_DAY, MICROS_PER_SECOND, parseMoment } from '../../values/calendar.ts';
import { widens } from '../../values/types.ts';

export type Compared = Selected & Pick<LakeColumn, 'since'>;

/** What can be compared, given that the source and the config may have changed since the last run. */
export interface Subject {
  /** Under the names that the files have. */
  readonly columns: readonly Compared[];
  /** Empty where the lake has no key to tell rows by. */
  readonly key: readonly Selected[];
  readonly watermark?: Selected;
  readonly problems: readonly string[];
  readonly notes: readonly string[];
}

export function subjectOf(state: ExtractState, selected: readonly Selected[]): Subject {
  const stored = new Map(state.columns.filter(({ dropped }) => !dropped).map((column) => [column.source, column]));
  const columns: Compared[] = [];
  const problems: string[] = [];
  const notes: string[] = [];
  for (const column of selected) {
    const old = stored.get(column.source);
    const it = `Column "${column.source}"`;
    if (!old) notes.push(`${it} is new since the last run, and was not compared.`);
    else if (old.mask !== column.mask) problems.push(`${it} has another mask, or mask key, than in the lake.`);
    else if (!widens(old.type, column.type)) problems.push(`${it} is now ${column.type}, and ${old.type} in the lake.`);
    else columns.push({ ...column, name: old.name, since: old.since });
  }

  const find = (name: string) => columns.find(({ source, mask }) => source === name && mask !== 'null');
  const key = state.primaryKey.map(find);
  const watermark = state.watermark && find(state.watermark.column);
  if (problems.length === 0 && state.watermark && !watermark) {
    problems.push(`The watermark "${state.watermark.column}" is no longer read.`);
  }
  if (problems.length === 0 && columns.length === 0) problems.push('The lake and the source share no column.');
  return { columns, key: key.every((column) => column !== undefined) ? key : [], watermark, problems, notes };
}

/** A day, on the clock of any zone. */
const STILL_CURRENT = 2n * MICROS_PER_DAY;

/**
 * The highest watermark that an update has to raise. That is the mark, unless it is a day or a whole second that
 * may not have been over when the run read it.
 */
function lastClosedTick(column: SourceColumn, mark: string, extractedAt: string): string {
  const ticks = ticksOf(column)!;
  if (!isTemporal(ticks)) return mark;
  const { micros } = parseMoment(mark)!;
  const open = micros % MICROS_PER_SECOND === 0n && BigInt(Date.parse(extractedAt)) * 1000n - micros < STILL_CURRENT;
  return open ? ticks.format(ticks.parse(mark)! - 1n) : mark;
}

/** Reads all that the lake should hold, and has the database sort each row into its zone by the stored marks. */
export function wholeIncrement(column: SourceColumn, state: WatermarkState, extractedAt: string): Increment {
  return {
    read: { column, after: state.after },
    holdAbove: state.mark && lastClosedTick(column, state.mark, extractedAt),
    next: state,
    guarantee: '',
    warnings: [],
  };
}

/** The same, with rows known by another key. Undefined if that is not among the columns that can be compared. */
export function keyedBy(subject: Subject, names: readonly string[] | undefined): Subject | undefined {
  const key = names?.map((name) => subject.columns.find((column) => column.name === name)) ?? subject.key;
  return key.every((column) => column !== undefined) ? { ...subject, key } : undefined;
}
