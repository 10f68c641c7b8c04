import type { TableConfig } from '../config/types.ts';
import type { StageName } from '../lake/tracker.ts';
import { extractStage } from '../stages/extract/stage.ts';
import { historyStage } from '../stages/history/stage.ts';
import { keysStage } from '../stages/keys/stage.ts';
import type { Stage } from '../stages/stage.ts';
import { transformStage } from '../stages/transform/stage.ts';
import type { Progress, TableMessage } from './messages.ts';

export const STAGES: Readonly<Record<StageName, Stage>> = {
  extract: extractStage,
  transform: transformStage,
  keys: keysStage,
  history: historyStage,
};

/** A table's stages, in order. */
export function stagesOf({ transform, history }: TableConfig): StageName[] {
  const wanted = { extract: true, transform, keys: history?.detect_deletes, history };
  return (Object.keys(STAGES) as StageName[]).filter((stage) => wanted[stage]);
}

/** A message with no tasks to fan out. */
export function proceed({ run, table, stage }: TableMessage, next: Progress['next'], work = ''): Progress {
  return { run, table, stage, next, work, tasks: [], splits: [], concurrency: 1 };
}
