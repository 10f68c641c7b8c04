import { TidemarkError, TransientError } from '../errors.ts';
import { TableLease } from '../lake/lease.ts';
import type { Pending } from '../lake/tracker.ts';
import type { Step } from '../lake/world.ts';
import { outcomeOf } from './finish.ts';
import type { Failure } from './messages.ts';
import { recordOutcome } from './run.ts';

const MAX_MESSAGE = 2000;

/** Whether finishing the same plan would only meet the error again. The source's refusal is given a second try. */
const spoils = ({ resumed }: Pending, error?: string) =>
  error === 'DataError' || error === 'SchemaError' || (error === 'SourceError' && resumed);

function messageIn({ Error: name, Cause }: Failure['error']): string {
  try {
    return String(JSON.parse(Cause!).errorMessage ?? Cause);
  } catch {
    return Cause || name;
  }
}

/** Tidemark's own word that the item cannot be used is the very failure to record, so it must not end this step. */
function unlessUnusable(error: unknown): undefined {
  if (!(error instanceof TidemarkError) || error instanceof TransientError) throw error;
}

/** Records why a table failed and frees it. Marks and data stay as they are, and finished ranges are kept for the next run. */
export const failTable: Step<Failure, object> = async (failure, world) => {
  // A wildcard that gave no tables goes by its pattern, and has no item.
  const item = /^\w+$/.test(failure.table) ? await world.tracker.get(failure.table).catch(unlessUnusable) : undefined;
  const error = { name: failure.error.Error, message: messageIn(failure.error).slice(0, MAX_MESSAGE) };
  const standing = await recordOutcome(world, { ...outcomeOf(failure, item), error });
  if (item?.lease?.run !== failure.run) return {};
  await new TableLease(world.tracker, failure.table, failure.run).release(({ pending, last_success_at }) => ({
    error: standing.error?.message,
    last_success_at: standing.last_success_at ?? last_success_at,
    pending: pending?.run === failure.run && spoils(pending, standing.error?.name) ? undefined : pending,
  }));
  return {};
};
