import type { Overrides } from '../config/types.ts';
import { SourceError, TidemarkError } from '../errors.ts';
import type { TrackingItem } from '../lake/tracker.ts';
import { checkFormat } from '../lake/version.ts';
import type { World } from '../lake/world.ts';
import { checkRunnable } from '../pipeline/admission.ts';
import type { Target } from '../pipeline/run.ts';
import { settingsOf } from '../pipeline/with-job.ts';
import type { Planner } from '../stages/job.ts';

/** A table as a run would find it, without its lease. Throws whatever would stop that run at once. */
export function plannerFor(
  world: World,
  target: Target,
  items: readonly TrackingItem[],
  overrides: Overrides = {},
  concurrency = 1,
): Planner {
  if (target.problem) throw new SourceError(target.problem.message);
  const item = items.find(({ source }) => source === target.name);
  if (item) checkFormat(`The tracking item "${item.source}"`, item.format);
  checkRunnable(target, item, overrides.reingest);
  return {
    world,
    ...settingsOf(world, target, overrides),
    concurrency,
    item: item ?? { live: {} },
  };
}

/** For `catch`: one table's trouble is part of the answer, and the other tables go on. */
export function troubleOf(error: unknown): string {
  if (error instanceof TidemarkError) return error.message;
  throw error;
}
