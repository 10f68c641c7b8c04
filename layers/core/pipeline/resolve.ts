import { setTimeout as sleep } from 'node:timers/promises';
import type { SourceConfig } from '../config/types.ts';
import { ConfigError, SourceError, TidemarkError, TransientError } from '../errors.ts';
import { writeJson } from '../lake/store.ts';
import type { TrackingItem } from '../lake/tracker.ts';
import { FORMAT } from '../lake/version.ts';
import type { Step, World } from '../lake/world.ts';
import type { Secrets } from '../sources/secrets.ts';
import { withSession } from '../sources/session.ts';
import type { Start, Wave } from './messages.ts';
import { type Run, readRun, runId, runKey, type Target, waveAt } from './run.ts';
import { noSuchTable, select } from './selection.ts';
import { findTargets, knownTargets, type Listing, NOT_ASKED } from './targets.ts';
import { planWaves } from './waves.ts';

/** A source that is down at the start gets a moment, not the minutes that one gets in the middle of a run. */
const PAUSES_MS = [250, 1000];
const PATIENCE_MS = 5000;

async function listSource(source: SourceConfig, secrets: Secrets): Promise<Listing> {
  const began = Date.now();
  for (let attempt = 0; ; attempt++) {
    try {
      return { tables: await withSession(source, secrets, (session) => session.dialect.listTables(session)) };
    } catch (error) {
      if (!(error instanceof TidemarkError)) throw error;
      const pause = error instanceof TransientError && Date.now() - began < PATIENCE_MS && PAUSES_MS[attempt];
      if (!pause) return { problem: { name: 'SourceError', message: error.message } };
      await sleep(pause * (0.5 + Math.random()));
    }
  }
}

/** The tables that the selectors mean, or all. It connects only to the sources that may hold one. */
export async function resolveTargets(
  world: World,
  items: readonly TrackingItem[],
  selectors?: readonly string[],
): Promise<Target[]> {
  const known = knownTargets(world.config, items);
  const mayHold = (source: string) => (selector: string) => {
    const found = selector.includes('*') && !selector.includes(':') ? [] : select(selector, known);
    return found.length === 0 || found.some(({ origin }) => origin.source === source);
  };
  const asked = Object.entries(world.config.sources).filter(([source]) => selectors?.some(mayHold(source)) ?? true);
  const listings = new Map(
    await Promise.all(asked.map(async ([name, source]) => [name, await listSource(source, world.secrets)] as const)),
  );
  const targets = findTargets(world.config, (source) => listings.get(source) ?? NOT_ASKED, items).filter(({ origin }) =>
    listings.has(origin.source),
  );
  if (!selectors) return targets;

  const selected = selectors.flatMap((selector) => {
    const found = select(selector, targets);
    if (found.length > 0) return found;
    const unlisted = targets.find(
      ({ origin, pattern }) => pattern.includes('*') && 'problem' in listings.get(origin.source)!,
    );
    if (unlisted) throw new SourceError(unlisted.problem!.message);
    throw new ConfigError(noSuchTable(selector, targets));
  });
  return [...new Set(selected)];
}

export const startRun: Step<Start, Wave> = async (start, world) => {
  // Loaded here, so that no other step pays for the schema.
  const { parseExecutionInput } = await import('../config/input.ts');
  const { tables, overrides } = parseExecutionInput(start.input);
  const items = await world.tracker.list();
  const targets = await resolveTargets(world, items, tables);
  const id = runId(start);
  const waves = planWaves(world.config, targets, overrides, items);
  const run: Run = {
    format: FORMAT,
    id,
    execution: start.execution,
    startedAt: start.startedAt,
    overrides,
    targets,
    waves,
  };
  await writeJson(world.store, runKey(id), run);
  return waveAt(await readRun(world, id), 0)!;
};
