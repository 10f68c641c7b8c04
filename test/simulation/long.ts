import { parseArgs } from 'node:util';
import { engines } from '../support/databases.ts';
import startServers from '../support/servers.ts';
import { FAULTS, twins } from './faults.ts';
import { FORMATS } from './formats.ts';
import { seeded } from './random.ts';
import { modesOn, Simulation } from './simulation.ts';

// npm run simulate -- [--seed 7] [--minutes 5]
// The seed fixes what the writers do and where the faults strike. How they interleave is up to the machine.

const { values } = parseArgs({
  options: { seed: { type: 'string', default: String(Date.now()) }, minutes: { type: 'string', default: '5' } },
});
if (!(Number(values.minutes) > 0)) throw new Error(`--minutes takes a positive number, not "${values.minutes}".`);

/** Every check reads the whole lake, so each starts afresh after this many rounds. That repeats the first load, too. */
const ROUNDS = 40;
/** A little more than a run has. */
const [CALLS, WRITES] = [70, 24];

let deadline = 0;

async function simulate(engine, mode) {
  const draw = seeded(`${values.seed}/${engine}/${mode}`);
  const totals = { engine, mode, rounds: 0, ...Object.fromEntries(FAULTS.map((kind) => [kind, 0])), rows: 0 };
  while (Date.now() < deadline) {
    const format = Object.keys(FORMATS)[draw(Object.keys(FORMATS).length)];
    const simulation = await Simulation.start({ engine, mode, format, ranges: 1 + draw(2), seed: draw(2 ** 32) });
    try {
      for (let round = 0; round < ROUNDS && Date.now() < deadline; round++, totals.rounds++) {
        const kind = FAULTS[draw(FAULTS.length)];
        const doubled = draw(4) === 0;
        const at = draw((kind === 'throttle' ? CALLS : WRITES) * (doubled ? 2 : 1));
        let calls = 0;
        const struck = await simulation
          .round(kind, () => calls++ === at, { around: doubled ? twins : undefined, compact: draw(5) === 0 })
          .catch((cause) => {
            throw new Error(`${engine}, ${mode}, ${format}: round ${totals.rounds} failed, a ${kind} at call ${at}.`, {
              cause,
            });
          });
        if (struck) totals[kind]++;
      }
      totals.rows += await simulation.finish();
    } finally {
      await simulation.close();
    }
  }
  return totals;
}

console.log(`Simulating for ${values.minutes} min with --seed ${values.seed}`);
const stopServers = await startServers();
deadline = Date.now() + 60_000 * Number(values.minutes);
const stopAll = (error) => {
  console.error(error);
  [deadline, process.exitCode] = [0, 1];
};
const all = engines.flatMap((engine) => modesOn(engine).map((mode) => simulate(engine, mode).catch(stopAll)));
const totals = await Promise.all(all);
await stopServers();
if (!process.exitCode) {
  console.table(totals);
  console.log('No row was lost or doubled.');
}
