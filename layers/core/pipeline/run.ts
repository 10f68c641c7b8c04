import type { Overrides } from '../config/types.ts';
import { RUNS_FOLDER } from '../lake/layout.ts';
import type { Outcome } from '../lake/outcome.ts';
import { readJson, writeJson } from '../lake/store.ts';
import type { Origin } from '../lake/tracker.ts';
import { checkFormat } from '../lake/version.ts';
import type { World } from '../lake/world.ts';
import { nameDigest } from '../values/names.ts';
import type { Start, Wave } from './messages.ts';

/** A table that a run works on. Its settings stay in the config, so that nothing stored is ever run as SQL. */
export interface Target {
  readonly name: string;
  readonly origin: Origin;
  /** Its entry among the source's tables, and that entry's `extract_table`. */
  readonly entry: number;
  readonly pattern: string;
  readonly bytes: number;
  /** Why it cannot run. */
  readonly problem?: Outcome['error'];
  /** It stands for a wildcard that gave no tables, and so has no tracking item. */
  readonly placeholder?: boolean;
}

/** What a run set out to do. */
export interface Run {
  readonly format: number;
  readonly id: string;
  readonly execution: string;
  readonly startedAt: string;
  readonly overrides: Overrides;
  readonly targets: readonly Target[];
  /** `concurrency` tables at once, each with `connections`. */
  readonly waves: readonly {
    readonly tables: readonly string[];
    readonly concurrency: number;
    readonly connections: number;
  }[];
}

/** Sorts by time. */
export const timePrefix = (time: Date) => time.toISOString().replace(/[-:.]/g, '');

/** The same for each try of an execution's first step. */
export const runId = ({ startedAt, execution }: Start) => `${timePrefix(new Date(startedAt))}-${nameDigest(execution)}`;

export const runKey = (id: string) => `${RUNS_FOLDER}/${id}/run.json`;
export const reportKey = (id: string) => `${RUNS_FOLDER}/${id}/report.json`;
export const outcomeKey = (id: string, table: string) =>
  `${RUNS_FOLDER}/${id}/tables/${nameDigest(table)}-${table.replace(/\W/g, '_').slice(0, 130)}.json`;

const lastRead = new WeakMap<World, Run>();

export async function readRun(world: World, id: string): Promise<Run> {
  const cached = lastRead.get(world);
  if (cached?.id === id) return cached;
  const run = await readJson<Run>(world.store, runKey(id));
  checkFormat(`The run ${id}`, run.format);
  lastRead.set(world, run);
  return run;
}

export function waveAt(run: Run, index: number): Wave | undefined {
  const wave = run.waves[index];
  return wave && { next: 'tables', run: run.id, wave: index, tables: wave.tables, concurrency: wave.concurrency };
}

/** A table's first outcome stands: later failures only follow from it. */
export async function recordOutcome(world: World, outcome: Outcome): Promise<Outcome> {
  const key = outcomeKey(outcome.run, outcome.table);
  await writeJson(world.store, key, outcome);
  const standing = await readJson<Outcome>(world.store, key);
  if (JSON.stringify(standing) === JSON.stringify(outcome)) world.monitor.finished(outcome);
  return standing;
}
