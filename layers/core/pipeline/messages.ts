import type { StageName } from '../lake/tracker.ts';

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
  /** For Plan, the stage to start from; otherwise the stage under way. */
  readonly stage: StageName;
}

export interface Progress extends TableMessage {
  readonly next: 'plan' | 'extract' | 'transform' | 'history' | 'commit' | 'done';
  readonly work: string;
  readonly tasks: readonly number[];
  readonly splits: readonly number[];
  readonly concurrency: number;
}

export interface TaskMessage extends TableMessage {
  readonly work: string;
  readonly task: number;
}

export interface Failure extends TableMessage {
  /** What Catch adds. For a Lambda's own error, `Cause` is JSON with an `errorMessage`. */
  readonly error: { readonly Error: string; readonly Cause?: string };
}
