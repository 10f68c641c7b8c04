import { ConfigError } from '../../../errors.ts';
import type { OpenTransactions, Session, SourceColumn } from '../../../sources/dialect.ts';
import { narrow } from '../../../sources/sql.ts';
import { isBelow, type Ticks } from '../../../sources/ticks.ts';
import type { Planner } from '../../job.ts';
import { type Bounds, scanOf } from './bounds.ts';
import { checkContinuity } from './continuity.ts';
import type { Witnessed } from './find-witnesses.ts';
import { type Rules, settle, type WatermarkState } from './floor.ts';
import { parseSetting, watermarkRules } from './marks.ts';
import { Observer } from './observe.ts';
import { EMPTY_WINDOW } from './window.ts';

/** What an incremental run reads, and what it leaves for the next. */
export interface Increment {
  readonly read: Bounds;
  /** Rows above it are read only to keep their fingerprints: a later run's `hwm_value`. */
  readonly holdAbove?: string;
  /** Its window is still the previous run's. */
  readonly next: WatermarkState;
  readonly guarantee: string;
  readonly warnings: readonly string[];
}

/** With no floor yet, every row is fingerprinted and read again. For a large table that is worth a short wait. */
const PATIENCE = { rows: 100_000, ms: 2000 };

/** The config's marks bound the first run alone. The input's bound the run that they are given for. */
function givenMarks({ table, overridden }: Planner, column: SourceColumn, ticks: Ticks, previous?: WatermarkState) {
  const first = !previous && !table.reingest;
  const read = (setting: 'lwm_value' | 'hwm_value') => {
    const text = table[setting];
    const applies = first || overridden.includes(setting);
    if (!applies || text === undefined || (setting === 'hwm_value' && text === '-1')) return undefined;
    return ticks.format(parseSetting(setting, text, column, ticks));
  };
  const [after, ceiling] = [read('lwm_value'), read('hwm_value')];
  if (after !== undefined && previous && after !== previous.after) {
    throw new ConfigError(
      'lwm_value would skip or repeat rows, since this table already has marks. Add "reingest": true to start over from it.',
    );
  }
  if (ceiling !== undefined && isBelow(ticks, ceiling, after)) {
    throw new ConfigError(`lwm_value ${after} is above hwm_value ${ceiling}. Swap them, or set hwm_value to -1.`);
  }
  return { after, ceiling };
}

function guaranteeOf(open: OpenTransactions, { lateCommitWindow }: Rules): string {
  if ('ids' in open) return 'late commits are caught however long their transaction lasts';
  const limit = lateCommitWindow % 60 === 0 ? `${lateCommitWindow / 60} min` : `${lateCommitWindow} s`;
  return `late commits are caught if their transaction lasts under ${limit} (late_commit_window), because ${open.unknown}`;
}

/** `previous` is left out for a run that replaces the table. */
export async function planIncrement(
  job: Planner,
  session: Session,
  column: SourceColumn,
  described: Pick<Witnessed, 'selected' | 'facts'>,
  previous?: WatermarkState,
): Promise<Increment> {
  const rules = watermarkRules(job.table, column, job.source.late_commit_window);
  const { ticks } = rules;
  const { after, ceiling } = givenMarks(job, column, ticks, previous);
  const warnings: string[] = [];
  if (job.table.reingest && job.table.lwm_value !== undefined && after === undefined) {
    warnings.push('reingest reads from the start, not from lwm_value. To leave old rows out for good, use `where`.');
  }

  const observer = await Observer.start(session, column, ticks);
  const { dialect } = session;
  const wanted = narrow(
    scanOf(dialect, job.origin, job.table.where),
    ceiling && dialect.compare([column], '<=', [ceiling]),
  );
  const highest = await observer.highest(wanted);

  const blank = {
    column: column.name,
    type: ticks.type,
    after,
    firstCeiling: ceiling,
    candidates: [],
    window: EMPTY_WINDOW,
  };
  const source = { session, observer, ticks, column, ...described };
  const checked = await checkContinuity(job, source, previous ?? blank, highest, previous && job.item.halt);
  warnings.push(...checked.warnings);

  let state: WatermarkState = checked.state;
  if (highest !== undefined && (isBelow(ticks, state.mark, highest) || state.tripwire === undefined)) {
    const mark = isBelow(ticks, state.mark, highest) ? highest : state.mark;
    state = { ...state, mark, tripwire: await observer.tripwire(wanted, highest) };
  }

  const value = await observer.highestPast(wanted, highest);
  const patient = state.floor === undefined && !previous && described.facts.rows > PATIENCE.rows;
  const open = await observer.openTransactions(wanted, patient ? PATIENCE.ms : 0);
  // A bounded run leaves rows above its ceiling undelivered, so no older candidate may lift the floor past them.
  const candidates = state.candidates.filter(({ value }) => !isBelow(ticks, ceiling ?? value, value));
  const settled = settle({ floor: state.floor, candidates }, { value, at: observer.now, open }, rules);
  return {
    read: { column, after: state.after, floor: state.floor, ceiling: previous ? undefined : ceiling },
    holdAbove: previous && ceiling,
    next: { ...state, ...settled },
    guarantee: guaranteeOf(open, rules),
    warnings,
  };
}
