import { expect, test } from 'vitest';
import { FAULTS, twins } from './faults.ts';
import { Simulation } from './simulation.ts';

// The other sweeps meet a compaction only after every eighth batch. These strike each of its calls.

const plainly = (_step, _payload, call) => call();

const SWEEPS = [
  ['throttle', 'in one step', undefined],
  ['lost reply', 'with each step invoked twice', twins],
  ['crash', 'in one step', undefined],
  ['stall', 'step by step', plainly],
];

test.concurrent.for(SWEEPS)(
  'a %s at each call of a compaction, %s',
  { timeout: 600_000 },
  async ([kind, , around], { onTestFinished }) => {
    const simulation = await Simulation.start({ engine: 'postgres', mode: 'timestamp', seed: FAULTS.indexOf(kind) });
    onTestFinished(() => simulation.close());
    const struck = await simulation.sweep(kind, { compact: true, around });
    await simulation.finish();
    expect(struck).toEqual(expect.arrayContaining(['store.copy', 'catalog.publish', 'store.delete']));
  },
);
