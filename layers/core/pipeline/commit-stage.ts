import { concurrently } from '../concurrently.ts';
import { DataError, LeaseError } from '../errors.ts';
import type { Change, Commit, DataFile } from '../lake/commit.ts';
import { countRows } from '../lake/footer.ts';
import { partitionFolder } from '../lake/hive/folders.ts';
import { dataFileName, generationName } from '../lake/layout.ts';
import type { Held, TableLease } from '../lake/lease.ts';
import { addToReport } from '../lake/outcome.ts';
import type { StageName } from '../lake/tracker.ts';
import { FORMAT } from '../lake/version.ts';
import { homeOf, Work } from '../lake/work.ts';
import type { Step } from '../lake/world.ts';
import type { Job } from '../stages/job.ts';
import { finishTable } from './finish.ts';
import type { Progress } from './messages.ts';
import { publish, unlessDoneByTwin } from './publish.ts';
import { proceed, STAGES, stagesOf } from './stages.ts';
import { withJob } from './with-job.ts';

/** Checks that each staged file has the size that its writer noted, and by its own footer the rows. */
async function checkFiles({ world: { store } }: Job, work: Work, files: readonly DataFile[]): Promise<void> {
  if (files.length === 0) return;
  const sizes = new Map((await store.list(work.folder)).map(({ key, bytes }) => [key, bytes]));
  await concurrently(files, async ({ key, rows, bytes }) => {
    const found = sizes.get(key) === bytes ? await countRows(store, key) : undefined;
    if (found === rows) return;
    const state = found === undefined ? 'is missing or damaged' : `holds ${found}`;
    throw new DataError(
      `${store.url(key)} should hold ${rows} rows but ${state}, so nothing was committed. Run the table again.`,
    );
  });
}

/** Says where each file will live. A key scan is no table, and stays where it is. */
function placed(job: Job, stage: StageName, work: Work, change: Change): Commit {
  const { mode, batch, partitionBy } = change;
  if (stage === 'keys') {
    return {
      ...change,
      format: FORMAT,
      location: work.folder,
      files: change.files.map((file) => ({ ...file, live: file.key })),
    };
  }
  const location =
    mode === 'append' ? job.item.live[stage]!.location : `${homeOf(job, stage)}/${generationName(batch, work.id)}`;
  const files = change.files.map((file, index) => ({
    ...file,
    live: `${location}/${partitionFolder(partitionBy, file.partition)}${dataFileName(batch, index)}`,
  }));
  return { ...change, format: FORMAT, location, files };
}

async function commit(job: Job, lease: TableLease, stage: StageName, work: Work): Promise<Held> {
  const change = await STAGES[stage].gather(job, work);
  const staged = change.files.filter(({ key }) => key.startsWith(work.folder));
  await checkFiles(job, work, staged);
  await work.writeCommit(placed(job, stage, work, change));

  // The commit point. Before this write nothing has happened; after it, publishing is only a matter of time.
  return lease.update((item) => {
    if (item.pending?.work !== work.id) return item;
    const report = addToReport(item.lease.stages[stage], change.report, staged);
    return {
      ...item,
      ...change.item,
      pending: undefined,
      publishing: { stage, work: work.id, revision: item.revision + 1, copied: 0 },
      lease: {
        ...item.lease,
        stages: { ...item.lease.stages, [stage]: report },
        again: change.again ? stage : undefined,
      },
    };
  });
}

export const commitStage: Step<Progress, Progress> = (message, world, invocation) =>
  withJob(message, world, invocation, async (job, lease) => {
    const { stage, work } = message;
    const committed =
      job.item.pending?.work === work
        ? await commit(job, lease, stage, new Work(world.store, job.name, work)).catch(
            unlessDoneByTwin(lease, 'pending', work),
          )
        : job.item;
    const item = await publish({ ...job, item: committed }, lease);
    if (item.publishing) return proceed(message, 'commit', work);
    if (item.live[stage]?.work !== work) throw new LeaseError('This work was given up before it was committed.');

    const stages = stagesOf(job.table);
    const next = item.lease.again === stage ? stage : stages[stages.indexOf(stage) + 1];
    return next ? proceed({ ...message, stage: next }, 'plan') : finishTable(message, { ...job, item }, lease);
  });
