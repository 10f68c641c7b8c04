import { onLambda, runLane } from '../layers/core/runtime.ts';

/** Runs a lane of tasks that read the source. */
export const step = runLane;
export const handler = onLambda('read', step);
