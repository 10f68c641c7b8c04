export type { TidemarkConfig } from '../layers/core/config/schema.ts';
export type { CommitEvent } from '../layers/core/lake/outcome.ts';
export type { TidemarkProps } from './props.ts';
export { Tidemark } from './tidemark.ts';
