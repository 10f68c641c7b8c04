import { ConfigError, TransientError } from '../errors.ts';
import type { TrackingItem } from '../lake/tracker.ts';
import type { Invocation, Step, World } from '../lake/world.ts';
import { alteration, followed } from '../pipeline/other-writers.ts';
import { resolveTargets } from '../pipeline/resolve.ts';
import { examine } from './doctor/doctor.ts';
import { plannerFor, troubleOf } from './planner.ts';
import { previewRun } from './preview.ts';
import { type Cursor, type Pass, stopped } from './verify/verdict.ts';

const worksOf = (item?: TrackingItem) =>
  Object.values(item?.live ?? {})
    .map(({ work }) => work)
    .join();

async function verify(world: World, { table, cursor }: { table: string; cursor?: Cursor }, invocation: Invocation) {
  const { verifyPass } = await import('./verify/pass.ts');
  const attempt = async (): Promise<Pass> => {
    const items = await world.tracker.list();
    const [target] = await resolveTargets(world, items, [table]);
    const item = items.find(({ source }) => source === target!.name);
    const job = plannerFor(world, target!, items);
    const now = item && (await followed(world, item));
    const altered = Object.keys(now?.live ?? {}).find((stage) => now!.live[stage]!.altered);
    if (altered) return stopped(alteration(now!, altered));
    return verifyPass(job, now, invocation, cursor).catch(async (error) => {
      // A run that commits meanwhile clears away the state that this pass started from.
      const overtaken = worksOf(await world.tracker.get(job.name)) !== worksOf(item);
      throw overtaken ? new TransientError('Runs kept committing while it was compared. Try between two runs.') : error;
    });
  };
  return attempt()
    .catch((error) => (error instanceof TransientError ? attempt() : Promise.reject(error)))
    .catch((error) => stopped(troubleOf(error)));
}

/** The questions that the CLI can ask, on this machine or of a stack. Like an execution's input, they carry no SQL. */
const ANSWERS = {
  async tables(world: World, { tables }: { tables?: string[] }) {
    const targets = await resolveTargets(world, await world.tracker.list(), tables);
    return targets.map(({ name, problem }) => ({ name, problem: problem?.message }));
  },
  doctor: (world: World, { tables }: { tables?: string[] }) => examine(world, tables),
  plan: (world: World, { input }: { input: object }) => previewRun(world, input),
  verify,
};

export type Action = keyof typeof ANSWERS;
export type Question<A extends Action> = { readonly action: A } & Parameters<(typeof ANSWERS)[A]>[1];
export type Answer<A extends Action> = Awaited<ReturnType<(typeof ANSWERS)[A]>>;

export const inspect: Step<{ readonly action: Action }, unknown> = async (question, world, invocation) => {
  if (Object.hasOwn(ANSWERS, question.action)) return ANSWERS[question.action](world, question as never, invocation);
  throw new ConfigError(`This stack cannot answer "${question.action}". Use the CLI of the release that is deployed.`);
};
