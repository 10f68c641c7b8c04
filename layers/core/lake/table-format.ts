import type { Change, Commit } from './commit.ts';
import type { ObjectStore, StoredObject } from './store.ts';
import type { Generation, Publishing } from './tracker.ts';
import type { Invocation, World } from './world.ts';

/** How a table's files are laid out and shown to readers. No other code lists a table's folder or reads a file's name. */
export interface TableFormat {
  /** Says where a change will live. It is stored with the commit, so that each try at publishing does the same. */
  place(change: Change, site: Site): Pick<Commit, 'location' | 'files'>;
  /** What readers of this format may stumble over in a change. It goes into the run's report. */
  warnings?(change: Change): string[];
  /** Makes a commit visible, and can be repeated. If time runs short, it returns how far it came. */
  publish(commit: Commit, publisher: Publisher): Promise<Pick<Publishing, 'copied'> | undefined>;
  /** What a reader of the generation finds. */
  liveFiles(store: ObjectStore, generation: Generation): Promise<LiveFile[]>;
  /** Removes a generation that has been replaced. */
  retire(store: ObjectStore, generation: Generation): Promise<void>;
}

export interface Site {
  /** The folder that holds the stage's generations. */
  readonly home: string;
  readonly work: string;
  /** What the stage last published. */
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
}

/** A range of extract batches, with both ends. */
export interface Batches {
  readonly first: number;
  readonly last: number;
}

export interface LiveFile extends StoredObject {
  /** It has no rows of any other batch. Only a compacted file has more than one. */
  readonly batches: Batches;
}
