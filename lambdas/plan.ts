import { onLambda, planTables } from '../layers/core/runtime.ts';

/** Takes a table's lease and plans its next stage. Small work it does itself, and goes on to the next table. */
export const step = planTables;
export const handler = onLambda('plan', step);
