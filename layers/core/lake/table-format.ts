import type { Batches, Change, Commit } from './commit.ts';
import type { PartitionValues } from './partitions.ts';
import type { ObjectStore, StoredObject } from './store.ts';
import type { Generation, Publishing } from './tracker.ts';
import type { Invocation, World } from './world.ts';

/** How a table's files are laid out and shown to readers. No other code lists a table's folder or reads a file's name. */
export interface TableFormat {
  /** Whether a change that takes some files out has to copy all others. */
  readonly carriesByCopy: boolean;
  /** Says where a change will live. It is stored with the commit, so that each try at publishing does the same. */
  place(change: Change, site: Site): Pick<Commit, 'location' | 'files'>;
  /** What readers of this format may stumble over in a change. It goes into the run's report. */
  warnings?(change: Change): string[];
  /** Makes a commit visible, and can be repeated. */
  publish(commit: Commit, publisher: Publisher): Promise<Publication>;
  /** What a reader of the generation finds. */
  liveFiles(store: ObjectStore, generation: Generation): Promise<LiveFile[]>;
  /** Removes a generation that has been replaced. */
  retire(store: ObjectStore, generation: Generation): Promise<void>;
}

/**
 * Undefined once the commit is visible. With `copied` it is to be noted, and publishing called again. Only a compaction
 * is `abandoned`, for the reason given, and then nothing of it was shown.
 */
export type Publication = Pick<Publishing, 'copied'> | { readonly abandoned: string } | undefined;

export interface Site {
  /** The folder that holds the stage's generations. */
  readonly home: string;
  readonly work: string;
  /** The table before this change. */
  readonly live?: Generation;
}

export interface Publisher {
  readonly world: World;
  readonly invocation: Invocation;
  /** Aborted when the lease is lost. */
  readonly signal: AbortSignal;
  /** The tracking item's key. */
  readonly name: string;
  readonly catalogName: string;
  readonly publishing: Publishing;
  /** The table before this commit. */
  readonly live?: Generation;
}

export interface LiveFile extends StoredObject {
  /** It has no rows of any other batch. Only a compacted file has more than one. */
  readonly batches: Batches;
  /** The same for the files of one partition, which may be merged. */
  readonly group: string;
  /** Where the format cannot place a merged file by its `group` alone. */
  readonly partition?: PartitionValues;
}
