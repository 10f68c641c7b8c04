import { onLambda, resolve } from '../layers/core/runtime.ts';

/** Checks the execution's input and names its sources. For one of those, finds its tables and returns their next wave. */
export const step = resolve;
export const handler = onLambda('resolve', step);
