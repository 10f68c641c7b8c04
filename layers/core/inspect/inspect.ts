import { ConfigError } from '../errors.ts';
import type { Invocation, Step, World } from '../lake/world.ts';
import type { Named } from '../pipeline/naming.ts';
import { resolveTargets } from '../pipeline/resolve.ts';
import { knownTargets } from '../pipeline/targets.ts';
import { examine } from './doctor/doctor.ts';
import { previewRun } from './preview.ts';
import type { Cursor } from './verify/verdict.ts';

const verifier = () => import('./verify/tables.ts');

/** The questions that the CLI can ask, on this machine or of a stack. Like an execution's input, they carry no SQL. */
const ANSWERS = {
  async tables(world: World, { tables }: { tables?: string[] }) {
    const targets = await resolveTargets(world, await world.tracker.list(), tables);
    return targets.map(({ name, bytes, problem }) => ({ name, bytes, problem: problem?.message }));
  },
  /** It is given the items, so that it needs no network and answers even when the VPC is broken. */
  targets: async ({ config }: World, { items }: { items: readonly Named[] }) => knownTargets(config, items),
  doctor: (world: World, { tables }: { tables?: string[] }) => examine(world, tables),
  plan: (world: World, { input }: { input: object }) => previewRun(world, input),
  verify: async (world: World, { table, cursor }: { table: string; cursor?: Cursor }, invocation: Invocation) =>
    (await verifier()).verifyOne(world, table, invocation, cursor),
  verifySmall: async (world: World, { tables }: { tables: string[] }, invocation: Invocation) =>
    (await verifier()).verifySmall(world, tables, invocation),
};

export type Action = keyof typeof ANSWERS;
export type Question<A extends Action> = { readonly action: A } & Parameters<(typeof ANSWERS)[A]>[1];
export type Answer<A extends Action> = Awaited<ReturnType<(typeof ANSWERS)[A]>>;

export const inspect: Step<{ readonly action: Action }, unknown> = async (question, world, invocation) => {
  if (Object.hasOwn(ANSWERS, question.action)) return ANSWERS[question.action](world, question as never, invocation);
  throw new ConfigError(`This stack cannot answer "${question.action}". Use the CLI of the release that is deployed.`);
};
