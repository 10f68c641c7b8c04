import type { Config, Overrides } from '../config/types.ts';
import type { TrackingItem } from '../lake/tracker.ts';
import { SMALLEST_RANGE } from '../stages/limits.ts';
import type { Run, Target } from './run.ts';
import { stageNamed, stagesOf } from './stages.ts';

/** Their names have to fit the 256 KiB of a state's payload. */
const TABLES_PER_WAVE = 500;
/** An inline Map runs no more at once. */
const MAX_LANES_AT_ONCE = 40;

/**
 * Shares out each source's connections. Tables with little to read run side by side; one that is worth splitting
 * runs alone, with all of them. No wave can open more than `max_connections`, and waves do not overlap.
 */
export function planWaves(
  config: Config,
  targets: readonly Target[],
  overrides: Overrides,
  items: readonly TrackingItem[],
): Run['waves'] {
  const itemOf = new Map(items.map((item) => [item.source, item]));
  return Object.entries(config.sources).flatMap(([source, { tables, max_connections }]) => {
    const isLarge = ({ name, entry, bytes }: Target) => {
      const table = { ...tables[entry]!, ...overrides };
      const readsAll = stagesOf(table).some((stage) => stageNamed(stage).scansSource?.(table, itemOf.get(name)));
      return (
        readsAll && (bytes >= 2 * SMALLEST_RANGE || (bytes >= SMALLEST_RANGE / 4 && (table.num_partitions ?? 1) > 1))
      );
    };
    const own = targets.filter(({ origin }) => origin.source === source);
    const small = own.filter((target) => !isLarge(target));
    const groups = [
      ...Array.from({ length: Math.ceil(small.length / TABLES_PER_WAVE) }, (_, i) =>
        small.slice(i * TABLES_PER_WAVE, (i + 1) * TABLES_PER_WAVE),
      ),
      ...own.filter(isLarge).map((target) => [target]),
    ];
    return groups.map((group) => {
      const concurrency = Math.min(group.length, max_connections);
      const connections = Math.min(MAX_LANES_AT_ONCE, Math.floor(max_connections / concurrency));
      return { tables: group.map(({ name }) => name), concurrency, connections };
    });
  });
}
