import { randomUUID } from 'node:crypto';
import { localHolder } from '../../layers/core/lake/holder.ts';
import type { RunReport } from '../../layers/core/lake/outcome.ts';
import { readJson } from '../../layers/core/lake/store.ts';
import type { World } from '../../layers/core/lake/world.ts';
import type { RunMessage } from '../../layers/core/pipeline/messages.ts';
import { reportKey } from '../../layers/core/pipeline/run.ts';
import { type Execution, type Invoke, interpret } from './interpret.ts';

/** Runs one execution to its end and returns its report, also where tables failed. */
export async function execute(world: World, execution: Omit<Execution, 'id'>, invoke: Invoke): Promise<RunReport> {
  let run = '';
  const watched: Invoke = async (step, input) => {
    const output = await invoke(step, input);
    if (step === 'resolve') run = (output as RunMessage).run;
    return output;
  };
  await interpret({ ...execution, id: `${localHolder()}:${randomUUID().slice(0, 8)}` }, watched).catch((error) => {
    if (error.name !== 'TablesFailed') throw error;
  });
  return readJson(world.store, reportKey(run));
}
