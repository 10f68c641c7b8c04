import { SourceError } from '../errors.ts';
import { type Held, TableLease } from '../lake/lease.ts';
import { addToReport } from '../lake/outcome.ts';
import type { Pending } from '../lake/tracker.ts';
import { Work } from '../lake/work.ts';
import type { Step } from '../lake/world.ts';
import type { Job } from '../stages/job.ts';
import type { Skipped } from '../stages/stage.ts';
import { cleanUp, listWork } from './clean-up.ts';
import { finishTable } from './finish.ts';
import { type Progress, proceed, type StageMessage, type TableMessage } from './messages.ts';
import { settle } from './publish.ts';
import { fanOut } from './rounds.ts';
import { readRun } from './run.ts';
import { stageNamed, stagesOf } from './stages.ts';
import { withJob } from './with-job.ts';

/** A run commits each stage once, unless the stage asks for more. */
const isDue = ({ lease }: Held, stage: string) => !lease.stages[stage] || lease.again === stage;

function reportSkipped(lease: TableLease, stage: string, { warning }: Skipped): Promise<Held> {
  const report = addToReport(undefined, { rows: 0, rescued: {}, warnings: [warning] }, []);
  return lease.update((item) => ({
    ...item,
    lease: { ...item.lease, stages: { ...item.lease.stages, [stage]: report } },
  }));
}

/** Plans the first of `stages` that has something to do. */
async function nextWork(job: Job, lease: TableLease, stages: readonly string[]) {
  let { item } = job;
  for (const stage of stages.filter((stage) => isDue(job.item, stage))) {
    const fresh = new Work(job.world.store, job.name);
    const work = await stageNamed(stage).plan(job, fresh);
    if (work instanceof Work) return { pending: { stage, work: work.id, run: job.run, resumed: work !== fresh }, work };
    if (work) item = await reportSkipped(lease, stage, work);
  }
  return { item };
}

async function begin(job: Job, message: StageMessage, pending: Pending, planned?: Work): Promise<Progress> {
  const work = planned?.id === pending.work ? planned : new Work(job.world.store, job.name, pending.work);
  const under = { ...message, stage: pending.stage };
  return (await fanOut(job, under, work, 0)) ?? proceed(under, 'commit', work.id);
}

export const planStage: Step<TableMessage & Partial<Progress>, Progress> = async (input, world, invocation) => {
  // Only a table's first step may take the lease. A run that has lost it must not come back.
  if (input.stage === undefined) {
    const run = await readRun(world, input.run);
    const { problem, placeholder } = run.targets.find(({ name }) => name === input.table)!;
    if (!placeholder) await new TableLease(world.tracker, input.table, run.id).acquire(run.execution);
    if (problem) throw new SourceError(problem.message);
  }

  return withJob(input, world, invocation, async (found, lease) => {
    const stages = stagesOf(found.table);
    const message = { stage: stages[0]!, events: 0, ...input };
    if (found.item.pending?.run === found.run) return begin(found, message, found.item.pending);
    const job = { ...found, item: await settle(found, lease) };
    if (job.item.publishing) return proceed(message, 'plan');

    const planned = await nextWork(job, lease, stages.slice(stages.indexOf(message.stage)));
    if (!planned.work) return finishTable(message, { ...job, item: planned.item }, lease);
    const { stage, work } = planned.pending;
    // A table that keeps failing never gets to its end, so its first stage cleans up too. The list is made before the
    // plan counts, since from then on a twin of this step may be starting work that the item does not name yet.
    const leftovers = stage === stages[0] && (await listWork(job));
    // Of two tries at this step, the first to get here wins, and one that is very late changes nothing.
    const { pending } = await lease.update((item) => {
      const overtaken =
        item.pending?.run === job.run || item.publishing || item.live[stage]?.work !== job.item.live[stage]?.work;
      return overtaken ? item : { ...item, pending: planned.pending };
    });
    if (leftovers && pending?.work === work) await cleanUp(job, lease, leftovers);
    return pending ? begin(job, message, pending, planned.work) : proceed(message, 'plan');
  });
};
