import { parentPort, workerData } from 'node:worker_threads';
import { steps } from '../lambdas/steps.ts';
import type { Reply, Request } from './local/pool.ts';
import { localWorld, SILENT, startInvocation } from './local/world.ts';

// One thread of the local runner's pool.

const reply = (message: Reply) => parentPort!.postMessage(message);

const world = await localWorld(workerData, {
  ...SILENT,
  progress: (...progress) => reply({ progress }),
  finished: (outcome) => reply({ outcome }),
});

parentPort!.on('message', ({ id, step, input }: Request) => {
  steps[step](input, world, startInvocation()).then(
    (output) => reply({ id, output }),
    ({ name, message, stack }: Error) => reply({ id, error: { name, message, stack } }),
  );
});
