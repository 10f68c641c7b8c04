import { cleanName } from '../../layers/core/values/names.ts';
import { isInteger } from '../../layers/core/values/types.ts';
import type { ReadableTable } from './survey.ts';
import type { Settings } from './yaml.ts';

export interface Watermark {
  readonly settings: Settings;
  /** Why it is only suggested. It is said once, above all the tables that have it. */
  readonly caveat?: string;
}

const UPDATED = /(^|_)(last_?)?(updated?|modified|changed)(_?(at|on|date|time|timestamp|ts|utc))*$/;
const CREATED = /(^|_)(created?|creation|inserted)(_?(at|on|date|time|timestamp|ts|utc))*$/;

const IF_ALWAYS_SET = 'If every change sets the watermark after the #, add it, and a run takes just the changes.';
const MISSES_UPDATES = 'With the watermark after the #, a run would take only new rows, and updates would be missed.';

/** Only a column that follows updates is switched on. A table with any other is copied whole until the user decides. */
export function chooseWatermark({ kind, shape: { columns, primaryKey } }: ReadableTable): Watermark | undefined {
  const times = columns.filter(({ type }) => type === 'date' || type.startsWith('timestamp'));
  // The shortest, since `password_changed_at` says less about the row than `updated_at` does.
  const named = (pattern: RegExp) =>
    times.filter(({ name }) => pattern.test(cleanName(name))).sort((a, b) => a.name.length - b.name.length)[0];
  const updated = named(UPDATED);
  if (updated) {
    // A view's row may change through another table than the one that its column comes from.
    const isOfTheRow = UPDATED.exec(cleanName(updated.name))!.index === 0 && !kind?.endsWith('view');
    return { settings: { hwm_col_name: updated.name }, caveat: isOfTheRow ? undefined : IF_ALWAYS_SET };
  }
  const serial = columns.find(
    ({ name, type }) =>
      primaryKey.length === 1 && name === primaryKey[0] && (isInteger(type) || type === 'decimal(20,0)'),
  );
  const rising = named(CREATED) ?? serial;
  return rising && { settings: { hwm_col_name: rising.name }, caveat: MISSES_UPDATES };
}
