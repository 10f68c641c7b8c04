// Usage: npm run bench -- [SCENARIO…] [--rows 5000000] [--runs 3] [--engine postgres|mysql] [--writer arrow|direct]
// With --keep it only loads the tables, and leaves the server up. Other calls can then measure it, with its --port.
// It needs Linux, for /proc.
import { once } from 'node:events';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import type { Engine } from '../layers/core/config/types.ts';
import { Bench } from './bench.ts';
import { coldStarts } from './cold-start.ts';
import { ENGINES, startServer } from './engines.ts';
import { report } from './report.ts';
import { SCENARIOS } from './scenarios.ts';

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rows: { type: 'string', default: '5000000' },
    runs: { type: 'string', default: '3' },
    engine: { type: 'string', multiple: true, default: Object.keys(ENGINES) },
    writer: { type: 'string', multiple: true, default: ['arrow', 'direct'] },
    keep: { type: 'boolean' },
    port: { type: 'string' },
  },
});
const plan = { rows: Number(options.rows), runs: Number(options.runs), writers: options.writer };
const known = ['cold-start', ...Object.keys(SCENARIOS)];
const names = positionals.length > 0 ? positionals : known;
if (names.some((name) => !known.includes(name))) throw new Error(`The scenarios are ${known.join(', ')}.`);
if ((options.keep || options.port) && options.engine.length > 1)
  throw new Error('--keep and --port need one --engine.');

console.log(
  `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}, ${plan.rows} rows, medians of ${plan.runs} runs`,
);
if (names.includes('cold-start') && !options.keep) console.log(coldStarts());

const scenarios = Object.entries(SCENARIOS).filter(([name]) => names.includes(name));
for (const engine of scenarios.length > 0 ? (options.engine as Engine[]) : []) {
  const server = options.port ? undefined : await startServer(engine);
  const port = server?.port ?? Number(options.port);
  const bench = new Bench(ENGINES[engine].at(port), plan);
  try {
    for (const [name, { table, run }] of scenarios) {
      console.error(`${engine}: ${name}`);
      if (table) bench.provide(table(plan.rows));
      if (!options.keep) await run(bench);
    }
    if (options.keep) {
      console.log(`Loaded. Until Ctrl-C, use --engine ${engine} --port ${port}`);
      await once(process, 'SIGINT');
    }
  } finally {
    console.log(report(bench));
    await server?.stop();
  }
}
