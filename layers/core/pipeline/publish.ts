import { randomUUID } from 'node:crypto';
import type { Commit } from '../lake/commit.ts';
import type { Held, TableLease } from '../lake/lease.ts';
import { formatOf } from '../lake/table-formats.ts';
import type { Publishing } from '../lake/tracker.ts';
import { Work } from '../lake/work.ts';
import type { Job } from '../stages/job.ts';
import { abandoned, published, withdrawn } from './published.ts';
import { liveAfter, relist } from './relist.ts';
import { catalogName, stageNamed, stagesOf, tableOf } from './stages.ts';

async function announce({ world, name }: Job, { stage, work }: Publishing, listedAs: string, commit: Commit) {
  const { location, batch, mode, report, files } = commit;
  if (mode === 'compact' || files.length === 0) return;
  await world.monitor.committed({
    table: name,
    stage,
    commit: work,
    catalog_table: listedAs,
    location: world.store.url(location),
    batch,
    mode,
    rows: report.rows,
  });
}

async function publishOnce(job: Job, lease: TableLease, publishing: Publishing): Promise<Held> {
  const { stage, work } = publishing;
  const whilePublishing = (change: (item: Held) => Held) =>
    lease.update((item) => (item.publishing?.work === work ? change(item) : item));
  await relist(job, publishing);
  if (publishing.withdraws) return whilePublishing((item) => withdrawn(item, stage));
  const commit = await new Work(job.world.store, job.name, work).readCommit();

  const table = tableOf(stage);
  // A compaction that merged nothing only notes when the next is due.
  if (table && (commit.mode !== 'compact' || commit.files.length > 0)) {
    const listedAs = catalogName(job.name, table, liveAfter(job, publishing));
    const publisher = { ...job, catalogName: listedAs, publishing, live: job.item.live[table] };
    const ended = await formatOf(commit).publish(commit, publisher);
    if (ended && 'abandoned' in ended) {
      // Unless a twin has come further, and may be showing it.
      return whilePublishing((item) =>
        item.publishing!.copied === publishing.copied ? abandoned(item, publishing, commit, ended.abandoned) : item,
      );
    }
    if (ended) {
      return whilePublishing((item) =>
        item.publishing!.copied < ended.copied ? { ...item, publishing: { ...publishing, ...ended } } : item,
      );
    }
    await announce(job, publishing, listedAs, commit);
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

/** Finishes what an earlier run left unpublished, and then withdraws a table that stands in another's place unwanted. */
export async function settle(job: Job, lease: TableLease): Promise<Held> {
  const found = await publish(job, lease);
  const wanted = stagesOf(job.table);
  const stage = Object.keys(found.live).find((stage) => stageNamed(stage).output?.displaces && !wanted.includes(stage));
  if (found.publishing || !stage) return found;
  const item = await lease.update((item) => {
    const publishing = { stage, work: randomUUID(), revision: item.revision + 1, copied: 0, withdraws: true };
    return item.publishing || !item.live[stage] ? item : { ...item, publishing };
  });
  return publish({ ...job, item }, lease);
}
