import { concurrently } from '../concurrently.ts';
import type { Commit } from '../lake/commit.ts';
import { rowsIn } from '../lake/commit.ts';
import { catalogName, type OutputName } from '../lake/layout.ts';
import type { Held, TableLease } from '../lake/lease.ts';
import type { Publishing, TrackingItem } from '../lake/tracker.ts';
import { Work } from '../lake/work.ts';
import type { Job } from '../stages/job.ts';

const FILES_PER_ROUND = 64;
/** Enough for one more round of copies, or for the catalog to take ten thousand partitions. */
const RESERVE_MS = 300_000;

/** Returns how many files are in place, which is all of them unless time ran short. */
async function copyFiles({ world, invocation, signal }: Job, { files }: Commit, from: number): Promise<number> {
  let copied = from;
  while (copied < files.length && (copied === from || invocation.getRemainingTimeInMillis() > RESERVE_MS)) {
    signal.throwIfAborted();
    const round = files.slice(copied, copied + FILES_PER_ROUND);
    await concurrently(round, ({ key, live }) => world.store.copy(key, live));
    copied += round.length;
  }
  return copied;
}

async function announce({ world, name }: Job, stage: OutputName, { work, revision }: Publishing, commit: Commit) {
  const { store, catalog, monitor } = world;
  const { columns, partitionBy, files, batch, mode } = commit;
  const [table, location] = [catalogName(name, stage), store.url(commit.location)];
  const folders = new Map(files.map(({ live, partition }) => [live.slice(0, live.lastIndexOf('/')), partition]));
  const partitions =
    partitionBy.length === 0 ? [] : [...folders].map(([folder, values]) => ({ values, location: store.url(folder) }));
  await catalog.publish({ name: table, location, revision, columns, partitionBy, partitions });
  if (files.length === 0) return;
  await monitor.committed({
    table: name,
    stage,
    commit: work,
    catalog_table: table,
    location,
    batch,
    mode,
    rows: commit.report.rows,
  });
}

/** The item once a commit is public. */
function published(item: Held, { stage, work }: Publishing, { mode, location, batch, files }: Commit): Held {
  const old = item.live[stage];
  const kept = mode === 'append' ? old : undefined;
  const rows = (kept?.rows ?? 0) + rowsIn(files);
  const retiring = old && !kept && stage !== 'keys' ? [{ ...old, stage, retired_at: new Date().toISOString() }] : [];
  // Not where this run only finishes an earlier one's commit, or has yet to catch up.
  const delivered = stage === 'extract' && !item.lease.again ? item.lease.stages.extract : undefined;
  const success: Partial<TrackingItem> = delivered ? { extract_successful: 'Y', row_count: delivered.rows } : {};
  return {
    ...item,
    ...success,
    lease: item.lease,
    publishing: undefined,
    live: { ...item.live, [stage]: { location, work, first_batch: kept?.first_batch ?? batch, batch, rows } },
    retired: [...item.retired, ...retiring],
  };
}

async function publishOnce(job: Job, lease: TableLease, publishing: Publishing): Promise<Held> {
  const { stage, work } = publishing;
  const whilePublishing = (change: (item: Held) => Held) =>
    lease.update((item) => (item.publishing?.work === work ? change(item) : item));
  const commit = await new Work(job.world.store, job.name, work).readCommit();

  if (stage !== 'keys') {
    const copied = await copyFiles(job, commit, publishing.copied);
    const pressed = copied > publishing.copied && job.invocation.getRemainingTimeInMillis() <= RESERVE_MS;
    if (pressed) return whilePublishing((item) => ({ ...item, publishing: { ...publishing, copied } }));
    await announce(job, stage, publishing, commit);
  }
  return whilePublishing((item) => published(item, publishing, commit));
}

/** A twin of a step that gets ahead of it removes the staged files. Missing them is then no failure. */
export function unlessDoneByTwin(lease: TableLease, slot: 'pending' | 'publishing', work: string) {
  return async (error: unknown): Promise<Held> => {
    const item = await lease.update();
    if (item[slot]?.work === work) throw error;
    return item;
  };
}

/**
 * Makes the committed work visible, if there is any: its files, then the catalog, then the item. Each of these can
 * be repeated. The item that it returns is still `publishing` if time ran short.
 */
export async function publish(job: Job, lease: TableLease): Promise<Held> {
  const { publishing } = job.item;
  if (!publishing) return job.item;
  return publishOnce(job, lease, publishing).catch(unlessDoneByTwin(lease, 'publishing', publishing.work));
}
