// What the handlers import from the layer. Not public: users' own functions import index.ts.
export { onLambda } from './aws/lambda.ts';
export { inspect } from './inspect/inspect.ts';
export { commitStage } from './pipeline/commit-stage.ts';
export { failTable } from './pipeline/fail.ts';
export { planStage } from './pipeline/plan-stage.ts';
export { reportRun } from './pipeline/report.ts';
export { startRun } from './pipeline/resolve.ts';
export { asStep } from './pipeline/with-job.ts';
export { extractRange } from './stages/extract/reader/range.ts';
export { mergeBucket } from './stages/history/merge.ts';
export { splitIntoBuckets } from './stages/history/split.ts';
export { transformFiles } from './stages/transform/task.ts';
