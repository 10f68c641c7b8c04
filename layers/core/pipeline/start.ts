import { writeJson } from '../lake/store.ts';
import { FORMAT } from '../lake/version.ts';
import type { Invocation, Step, World } from '../lake/world.ts';
import { foldersOf } from './admission.ts';
import { leftToRivals, rivalsOf } from './in-hand.ts';
import { planRequest } from './life/steps.ts';
import { Line, whileWaiting } from './line.ts';
import type { RunMessage, SourceMessage, Start, Wave } from './messages.ts';
import { recordOutcomes } from './outcomes.ts';
import { type Lend, selectedIn, sourcesHolding, storedTargets, targetsOf } from './resolve.ts';
import {
  type Agenda,
  agendaKey,
  type Run,
  readAgenda,
  readRun,
  runId,
  runKey,
  subjectsOf,
  type Target,
} from './run.ts';
import { knownTargets } from './targets.ts';
import { planWaves } from './waves.ts';

/** Listing a source takes one of its connections too. */
function lender(world: World, invocation: Invocation, { id, execution }: Run): Lend {
  return (source, use) => {
    const line = new Line(world, invocation, source);
    return line.lend({ id, holder: execution }, use).finally(() => line.close());
  };
}

async function startRun(start: Start, world: World, invocation: Invocation): Promise<RunMessage> {
  // Loaded here, so that no other step pays for the schema.
  const { parseExecutionInput } = await import('../config/input.ts');
  const { execution, startedAt } = start;
  const run: Run = { format: FORMAT, id: runId(start), execution, startedAt, input: parseExecutionInput(start.input) };
  await world.catalog.mend?.();
  const sources = subjectsOf(run.input)
    ? await planRequest(world, run)
    : await sourcesHolding(world, run.input, lender(world, invocation, run));
  await writeJson(world.store, runKey(run.id), run);
  return { run: run.id, sources };
}

async function writeAgenda(message: SourceMessage, world: World, invocation: Invocation): Promise<void> {
  const { store, tracker, config, monitor } = world;
  const { source } = message;
  const run = await readRun(world, runKey(message.run));
  if (subjectsOf(run.input)) return;
  const { tables, overrides, skip_if_running, compact } = run.input;
  const items = await tracker.list();
  const rivals = await rivalsOf(store, run, source, items);
  const itemOf = new Map(items.map((item) => [item.source, item]));
  const leftOf = (some: readonly Target[]) =>
    some.flatMap(({ name }) => leftToRivals(run, rivals, name, itemOf.get(name)) ?? []);

  // Rivals may have every connection. A run that has nothing else to do does not wait for one just to list the tables.
  const named = rivals.flatMap(({ targets }) => targets.map(({ name, origin }) => ({ source: name, origin })));
  const known = rivals.length > 0 ? selectedIn(source, knownTargets(config, [...items, ...named]), tables) : [];
  const idle = known.length > 0 && leftOf(known).length === known.length;
  const unlisted = compact ? storedTargets(world, source, items, tables) : idle && known;
  const targets = unlisted || (await targetsOf(world, source, items, tables, lender(world, invocation, run)));

  const left = idle || skip_if_running ? leftOf(targets) : [];
  await recordOutcomes(world, run.id, left);
  for (const outcome of left) monitor.finished(outcome);
  const due = targets.filter(({ name }) => !left.some(({ table }) => table === name));
  const waves = planWaves(config.sources[source]!, due, overrides, items);
  await writeJson(store, agendaKey(message), { ...run, targets, folders: foldersOf(items), waves } satisfies Agenda);
}

async function nextWave(message: SourceMessage & Partial<Wave>, world: World, invocation: Invocation): Promise<Wave> {
  const { run, source, following = 0 } = message;
  const empty = { run, source, groups: [], concurrency: 1, following };
  const waiting = following === 0 && (await writeAgenda(message, world, invocation).catch(whileWaiting(true)));
  if (waiting) return { ...empty, next: 'wave' };
  const { waves } = await readAgenda(world, message);
  return { ...empty, ...waves[following], following: following + 1, next: waves[following + 1] ? 'wave' : 'done' };
}

/** Each source is listed in a call of its own, so that a slow or dead one delays no other. */
export const resolve: Step<Start | SourceMessage, RunMessage | Wave> = (message, world, invocation) =>
  'source' in message ? nextWave(message, world, invocation) : startRun(message, world, invocation);
