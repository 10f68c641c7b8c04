import { commitStage, onLambda } from '../layers/core/runtime.ts';

/** Fans out a stage's next round or, after its last, checks the receipts, commits and publishes. */
export const step = commitStage;
export const handler = onLambda('commit', step);
