import { expect, test } from 'vitest';
import { FAULTS } from './faults.ts';
import { Simulation } from './simulation.ts';

const WRITES = ['catalog.publish', 'store.copy', 'store.delete', 'store.putIfAbsent', 'store.upload', 'tracker.put'];
const READS = ['store.get', 'store.list', 'store.tail', 'tracker.get', 'tracker.list'];

// Every fault meets both engines and both paths, and a crash meets every mode. One range takes the short path.
// `npm run simulate` has time for all combinations.
const SWEEPS = [
  ['throttle', 'postgres', 'serial', 2],
  ['throttle', 'mysql', 'full', 1],
  ['lost reply', 'postgres', 'full', 2],
  ['lost reply', 'mysql', 'timestamp', 1],
  ['crash', 'postgres', 'timestamp', 1],
  ['crash', 'mysql', 'serial', 2],
  ['crash', 'mysql', 'full', 2],
  ['stall', 'postgres', 'full', 1],
  ['stall', 'mysql', 'timestamp', 2],
];

test.concurrent.for(SWEEPS)(
  'a %s at each call in turn: %s, %s, %i ranges',
  { timeout: 600_000 },
  async ([kind, engine, mode, ranges], { onTestFinished }) => {
    const simulation = await Simulation.start({ engine, mode, ranges, seed: FAULTS.indexOf(kind) });
    onTestFinished(() => simulation.close());
    const struck = await simulation.sweep(kind);
    await simulation.finish();
    expect(new Set(struck)).toEqual(new Set(kind === 'throttle' ? [...WRITES, ...READS] : WRITES));
  },
);
