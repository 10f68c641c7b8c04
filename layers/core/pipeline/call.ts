import type { Outcome } from '../lake/outcome.ts';
import type { Invocation, World } from '../lake/world.ts';
import { Line } from './line.ts';
import type { SourceMessage } from './messages.ts';
import { recordOutcomes } from './outcomes.ts';
import { type Agenda, readAgenda } from './run.ts';

/** What the tables that one invocation works on share. */
export interface Call {
  readonly world: World;
  readonly invocation: Invocation;
  readonly agenda: Agenda;
  readonly line: Line;
  /** The tables that it has ended. They are recorded when it returns. */
  readonly outcomes: Outcome[];
}

export async function withCall<T>(
  message: SourceMessage,
  world: World,
  invocation: Invocation,
  use: (call: Call) => Promise<T>,
): Promise<T> {
  const agenda = await readAgenda(world, message);
  const call: Call = { world, invocation, agenda, line: new Line(world, invocation, message.source), outcomes: [] };
  const result = await use(call).finally(() => call.line.close());
  await recordOutcomes(world, message.run, call.outcomes);
  return result;
}

export function endTable({ world, outcomes }: Call, outcome: Outcome): void {
  outcomes.push(outcome);
  world.monitor.finished(outcome);
}

export const targetOf = ({ agenda }: Call, table: string) => agenda.targets.find(({ name }) => name === table)!;
