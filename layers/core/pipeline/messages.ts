import type { Worker } from '../stages/stage.ts';

// What passes between the states: ids and task numbers. Everything else is in the object store.

export interface Start {
  /** The execution's input, unchecked. */
  readonly input: unknown;
  /** The execution's ARN, or `local:<host>:<pid>`. */
  readonly execution: string;
  readonly startedAt: string;
}

/** Tables that run side by side. A run is a series of waves, so that a source's connections are never overdrawn. */
export interface Wave {
  readonly next: 'tables' | 'succeed' | 'fail';
  readonly run: string;
  readonly wave: number;
  readonly tables: readonly string[];
  readonly concurrency: number;
  /** For `fail`: each failed table and its cause. */
  readonly cause?: string;
}

export interface TableMessage {
  readonly run: string;
  readonly table: string;
}

export interface StageMessage extends TableMessage {
  /** For Plan, the stage to start from; otherwise the stage under way. */
  readonly stage: string;
  /** The history events that the table's lanes have taken so far. */
  readonly events: number;
}

/** A round of `tasks` tasks, in `stride` lanes. */
interface RoundMessage {
  readonly round: number;
  readonly tasks: number;
  readonly stride: number;
}

export interface Progress extends StageMessage, Partial<RoundMessage> {
  readonly next: 'plan' | Worker | 'commit' | 'done';
  readonly work: string;
  readonly lanes?: readonly number[];
  readonly concurrency?: number;
}

export interface LaneMessage extends TableMessage, RoundMessage {
  readonly stage: string;
  readonly work: string;
  /** The lane's first task. */
  readonly task: number;
  /** What its last call returned. */
  readonly result?: LaneResult;
}

export interface LaneResult {
  readonly done: boolean;
  /** The task to go on with. */
  readonly task?: number;
}

/** A message with no tasks to fan out. */
export function proceed({ run, table, stage, events }: StageMessage, next: Progress['next'], work = ''): Progress {
  return { run, table, stage, events, next, work };
}

export interface Failure extends TableMessage {
  /** What Catch adds. For a Lambda's own error, `Cause` is JSON with an `errorMessage`. */
  readonly error: { readonly Error: string; readonly Cause?: string };
}
