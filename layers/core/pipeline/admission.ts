import { ConfigError, LeaseError } from '../errors.ts';
import { folderOf } from '../lake/layout.ts';
import type { TrackingItem } from '../lake/tracker.ts';
import type { Agenda, Target } from './run.ts';

// Whether a table may be taken. It is decided in the write that takes it, so a refusal leaves no trace.

/** What to do about a drop or a rename that has begun and not ended. */
export function unfinished({ source, dropping, renaming }: Partial<TrackingItem> = {}): string | undefined {
  const command = renaming ? `rename ${renaming.from} ${renaming.to}` : dropping && `drop ${source} --yes`;
  return command && `\`tidemark ${command}\` has not finished. Run it again.`;
}

export function checkRunnable({ restart }: Target, item: TrackingItem | undefined, reingest = false): void {
  const refusal = unfinished(item) ?? (reingest && restart?.byReingest ? undefined : restart?.message);
  if (refusal) throw new ConfigError(refusal);
}

/** A name that changes hands gets another folder, which tells a late run that this is not the table that it meant. */
export function checkSameHands({ folders }: Agenda, item: TrackingItem): void {
  if (folderOf(item) === (new Map(folders).get(item.source) ?? item.source)) return;
  throw new LeaseError(
    `A drop or a rename has changed what ${item.source} is since this run began. Nothing was changed.`,
  );
}

/** For `Agenda.folders`. */
export const foldersOf = (items: readonly TrackingItem[]) =>
  items.flatMap(({ source, folder }) => (folder ? [[source, folder] as const] : []));
