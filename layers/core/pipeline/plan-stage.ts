import { SourceError } from '../errors.ts';
import { type Held, TableLease } from '../lake/lease.ts';
import type { Pending, StageName } from '../lake/tracker.ts';
import { Work } from '../lake/work.ts';
import type { Step } from '../lake/world.ts';
import type { Job } from '../stages/job.ts';
import { cleanUp, listWork } from './clean-up.ts';
import { finishTable } from './finish.ts';
import type { Progress, TableMessage } from './messages.ts';
import { publish } from './publish.ts';
import { readRun } from './run.ts';
import { proceed, STAGES, stagesOf } from './stages.ts';
import { withJob } from './with-job.ts';

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i);

function fanOut({ run, name, concurrency }: Job, { stage, work, tasks, splits }: Pending): Progress {
  const next = tasks === 0 ? 'commit' : stage === 'keys' ? 'extract' : stage;
  return { run, table: name, stage, next, work, tasks: upTo(tasks), splits: upTo(splits), concurrency };
}

/** A run commits each stage once, unless the stage asks for more. */
const isDue = ({ lease }: Held, stage: StageName) => !lease.stages[stage] || lease.again === stage;

/** Plans the first stage, from `from` on, that has something to do. */
async function nextWork(job: Job, from: StageName): Promise<Pending | undefined> {
  const stages = stagesOf(job.table);
  for (const stage of stages.slice(stages.indexOf(from)).filter((stage) => isDue(job.item, stage))) {
    const work = new Work(job.world.store, job.name);
    const planned = await STAGES[stage].plan(job, work);
    if (!planned) continue;
    const { tasks, splits = 0, resume } = planned;
    return { stage, work: (resume ?? work).id, run: job.run, tasks, splits, resumed: !!resume };
  }
  return undefined;
}

export const planStage: Step<TableMessage & { work?: string }, Progress> = async (message, world, invocation) => {
  // Only a table's first step may take the lease. A run that has lost it must not come back.
  if (message.work === undefined) {
    const run = await readRun(world, message.run);
    const { problem, placeholder } = run.targets.find(({ name }) => name === message.table)!;
    if (!placeholder) await new TableLease(world.tracker, message.table, run.id).acquire(run.execution);
    if (problem) throw new SourceError(problem.message);
  }

  return withJob(message, world, invocation, async (found, lease) => {
    if (found.item.pending?.run === found.run) return fanOut(found, found.item.pending);
    const job = { ...found, item: await publish(found, lease) };
    if (job.item.publishing) return proceed(message, 'plan');

    const planned = await nextWork(job, message.stage);
    if (!planned) return finishTable(message, job, lease);
    // A table that keeps failing never gets to its end, so its first step cleans up too. The list is made before the
    // plan counts, since from then on a twin of this step may be starting work that the item does not name yet.
    const leftovers = planned.stage === 'extract' && (await listWork(job));
    // Of two tries at this step, the first to get here wins, and one that is very late changes nothing.
    const { pending } = await lease.update((item) => {
      const overtaken =
        item.pending?.run === job.run ||
        item.publishing ||
        item.live[planned.stage]?.work !== job.item.live[planned.stage]?.work;
      return overtaken ? item : { ...item, pending: planned };
    });
    if (leftovers && pending?.work === planned.work) await cleanUp(job, lease, leftovers);
    return pending ? fanOut(job, pending) : proceed(message, 'plan');
  });
};
