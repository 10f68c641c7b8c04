import type { FieldIds } from '../lake/field-ids.ts';
import { formatOf } from '../lake/table-formats.ts';
import type { Planner } from './job.ts';

/** What a stage's plan holds, so that its tasks and its commit all give a column the same id with `withIds`. */
export async function fieldIdsOf({ world, table, item }: Planner, stage: string): Promise<FieldIds | undefined> {
  return formatOf(table).fieldIds?.(world.store, item.live[stage]);
}
