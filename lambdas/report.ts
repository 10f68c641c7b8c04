import { onLambda, reportRun } from '../layers/core/runtime.ts';

/** Writes the run's report. */
export const step = reportRun;
export const handler = onLambda('report', step);
