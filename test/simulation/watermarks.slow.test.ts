import { expect, onTestFinished, test, vi } from 'vitest';
import { DIALECTS } from '../../layers/core/sources/engines.ts';
import { FAULTS } from './faults.ts';
import { Simulation } from './simulation.ts';

const SWEEPS = [
  ['crash', 'postgres', 'xmin', 2],
  ['stall', 'postgres', 'xmin', 1],
  ['lost reply', 'postgres', 'two columns', 1],
  ['crash', 'mysql', 'two columns', 1],
  ['stall', 'postgres', 'epoch', 1],
  ['lost reply', 'mysql', 'epoch', 1],
  ['crash', 'mysql', 'row_start', 2],
];

test.concurrent.for(SWEEPS)(
  'a %s at each call in turn: %s, %s',
  { timeout: 600_000 },
  async ([kind, engine, mode, ranges], { onTestFinished }) => {
    const simulation = await Simulation.start({ engine, mode, ranges, seed: FAULTS.indexOf(kind) });
    onTestFinished(() => simulation.close());
    expect(await simulation.sweep(kind)).toContain('store.upload');
    await simulation.finish();
  },
);

test('with the next transaction for a floor in place of the oldest, xmin loses rows', async () => {
  const { xids } = DIALECTS.postgres;
  const { horizon } = xids;
  const spy = vi.spyOn(xids, 'horizon').mockImplementation(async (...args) => {
    const real = await horizon(...args);
    return { ...real, oldest: real.next };
  });
  onTestFinished(() => spy.mockRestore());
  const simulation = await Simulation.start({ engine: 'postgres', mode: 'xmin', seed: 1 });
  onTestFinished(() => simulation.close());
  await expect(simulation.sweep('throttle')).rejects.toThrow(/^Lost/);
});
