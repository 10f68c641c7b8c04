import { concurrently } from '../concurrently.ts';
import type { Lake } from '../lake/table-format.ts';
import type { TrackingItem } from '../lake/tracker.ts';
import { checkFormat } from '../lake/version.ts';
import type { World } from '../lake/world.ts';
import { followed } from '../pipeline/other-writers.ts';
import { knownTargets } from '../pipeline/targets.ts';

export type TableStatus = ReturnType<typeof statusOf>;

function statusOf(store: World['store'], name: string, wanted: boolean, item?: TrackingItem) {
  if (item) checkFormat(`The tracking item "${name}"`, item.format);
  const locationOf = (output: string) => (item?.live[output] ? store.url(item.live[output].location) : null);
  const metadata = Object.entries(item?.live ?? {}).flatMap(([stage, { pin }]) =>
    pin ? [[stage, store.url(pin.metadata)]] : [],
  );
  return {
    name,
    extract_successful: item?.extract_successful ?? null,
    row_count: item?.row_count ?? null,
    hwm_value: item?.hwm_value ?? null,
    location: locationOf('extract'),
    mirror_location: locationOf('mirror'),
    transform_location: locationOf('transform'),
    history_location: locationOf('history'),
    ...(metadata.length > 0 && { metadata: Object.fromEntries(metadata) as Record<string, string> }),
    total_rows: item?.live.extract?.rows ?? null,
    hwm_col_name: item?.hwm_col_name ?? null,
    updated_at: item?.updated_at ?? null,
    last_success_at: item?.last_success_at ?? null,
    held_by: item?.lease?.holder ?? null,
    error: item?.error ?? null,
    halted_since: item?.halt?.since ?? null,
    gone_since: item?.gone?.since ?? null,
    warnings: (wanted && (item?.gone ? [item.gone.warning] : item?.warnings)) || [],
  };
}

/** Every table in the tracker, and those in the config that have not run yet. It connects to no source. */
export async function readStatus(lake: Lake & Pick<World, 'tracker'> & Partial<Pick<World, 'config'>>) {
  const { store, tracker, config } = lake;
  // A table whose metadata cannot be read is the very one whose status is wanted.
  const items = await concurrently(await tracker.list(), (item) => followed(lake, item).catch(() => item));
  const configured = config ? knownTargets(config, items).filter(({ placeholder }) => !placeholder) : [];
  const byName = new Map(items.map((item) => [item.source, item]));
  const wanted = new Set(configured.map(({ name }) => name));
  const names = new Set([...wanted, ...byName.keys()]);
  return [...names].map((name) => statusOf(store, name, !config || wanted.has(name), byName.get(name)));
}
