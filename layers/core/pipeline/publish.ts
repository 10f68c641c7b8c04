import { randomUUID } from 'node:crypto';
import type { Commit } from '../lake/commit.ts';
import { rowsIn } from '../lake/commit.ts';
import type { Held, TableLease } from '../lake/lease.ts';
import { formatOf } from '../lake/table-formats.ts';
import type { Generation, Publishing } from '../lake/tracker.ts';
import { Work } from '../lake/work.ts';
import type { Job } from '../stages/job.ts';
import { liveAfter, relist } from './relist.ts';
import { catalogName, stageNamed, stagesOf } from './stages.ts';

function announce({ world, name }: Job, { stage, work }: Publishing, listedAs: string, commit: Commit) {
  const { location, batch, mode, report } = commit;
  return world.monitor.committed({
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

const retire = (stage: string, old: Generation) => ({ ...old, stage, retired_at: new Date().toISOString() });

/** The item once a commit is public. */
function published(item: Held, { stage, work }: Publishing, commit: Commit): Held {
  const { mode, location, table_format, batch, files } = commit;
  const { output, conclude } = stageNamed(stage);
  const old = item.live[stage];
  const kept = mode === 'append' ? old : undefined;
  const rows = (kept?.rows ?? 0) + rowsIn(files);
  const retiring = old && !kept && output ? [retire(stage, old)] : [];
  // Not where this run only finishes an earlier one's commit, or has yet to catch up.
  const report = item.lease.again ? undefined : item.lease.stages[stage];
  const generation = { ...kept, location, table_format, work, first_batch: kept?.first_batch ?? batch, batch, rows };
  return {
    ...item,
    ...(report && conclude?.(report)),
    lease: item.lease,
    publishing: undefined,
    live: { ...item.live, [stage]: generation },
    retired: [...item.retired, ...retiring],
  };
}

function withdrawn(item: Held, stage: string): Held {
  const { [stage]: old, ...live } = item.live;
  return { ...item, publishing: undefined, live, retired: [...item.retired, retire(stage, old!)] };
}

async function publishOnce(job: Job, lease: TableLease, publishing: Publishing): Promise<Held> {
  const { stage, work } = publishing;
  const whilePublishing = (change: (item: Held) => Held) =>
    lease.update((item) => (item.publishing?.work === work ? change(item) : item));
  await relist(job, publishing);
  if (publishing.withdraws) return whilePublishing((item) => withdrawn(item, stage));
  const commit = await new Work(job.world.store, job.name, work).readCommit();

  if (stageNamed(stage).output) {
    const publisher = { ...job, catalogName: catalogName(job.name, stage, liveAfter(job, publishing)), publishing };
    const partway = await formatOf(commit).publish(commit, publisher);
    if (partway) return whilePublishing((item) => ({ ...item, publishing: { ...publishing, ...partway } }));
    if (commit.files.length > 0) await announce(job, publishing, publisher.catalogName, commit);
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
