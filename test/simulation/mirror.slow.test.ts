import { expect, test } from 'vitest';
import { FAULTS } from './faults.ts';
import { Simulation } from './simulation.ts';

const SWEEPS = [
  ['throttle', 'mysql', 'hive'],
  ['lost reply', 'postgres', 'iceberg'],
  ['crash', 'postgres', 'hive'],
  ['stall', 'mysql', 'hive'],
];

test.concurrent.for(SWEEPS)(
  'the mirror outlasts a %s at each call in turn: %s, %s',
  { timeout: 600_000 },
  async ([kind, engine, format], { onTestFinished }) => {
    const simulation = await Simulation.start({
      engine,
      mode: 'mirror',
      ranges: 1,
      format,
      seed: FAULTS.indexOf(kind),
    });
    onTestFinished(() => simulation.close());
    // The first commit moves the extract's name, which no later run does.
    expect(await simulation.round(kind, ({ name }) => name === 'catalog.alias')).toBe('catalog.alias');
    expect(await simulation.sweep(kind)).toContain('store.upload');
    await simulation.finish();
  },
);
