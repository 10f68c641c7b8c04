import { failTable, onLambda } from '../layers/core/runtime.ts';

/** Records a table's failure, frees its lease and goes on to the next table. */
export const step = failTable;
export const handler = onLambda('fail', step);
