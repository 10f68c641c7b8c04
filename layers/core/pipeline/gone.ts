import type { Held, TableLease } from '../lake/lease.ts';
import { addToReport, type Outcome } from '../lake/outcome.ts';
import { type Call, endTable, targetOf } from './call.ts';
import { outcomeOf } from './outcomes.ts';
import { stagesOf } from './stages.ts';

/**
 * Ends a table that has gone from its source with a warning. That fails no run, but is no success either: its outcome
 * has the time of the last one, which is what the stale alarm goes by.
 */
export async function endGone(call: Call, lease: TableLease, item: Held, warning: string): Promise<void> {
  const { origin, entry } = targetOf(call, item.source);
  const [first] = stagesOf(call.world.config.sources[origin.source]!.tables[entry]!);
  const stages = { [first!]: addToReport(undefined, { rows: 0, rescued: {}, warnings: [warning] }, []) };
  const last_outcome: Outcome = { ...outcomeOf(call.agenda.id, item.source, item), stages, gone: true };
  await lease.release(({ gone }) => ({
    last_outcome,
    gone: { since: gone?.since ?? new Date().toISOString(), warning },
  }));
  endTable(call, last_outcome);
}
