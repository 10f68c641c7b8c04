import { messageOf } from '../layers/core/errors.ts';
import { type Difference, type Pass, stopped, type Verdict, verdictOf } from '../layers/core/inspect/verify/verdict.ts';
import type { Ask } from './ask.ts';
import { count, describeRange, table } from './format.ts';

/** A table that differs all over would bury the others. */
const MAX_LINES = 20;

/** Asks for one pass after another until the table is covered. */
export async function verifyTable(ask: Ask, name: string): Promise<Verdict> {
  const passes: Pass[] = [];
  do {
    const question = { action: 'verify', table: name, cursor: passes.at(-1)?.cursor } as const;
    passes.push(await ask(question).catch((error) => stopped(messageOf(error))));
  } while (passes.at(-1)!.cursor);
  return verdictOf(name, passes);
}

function describeDifference({
  output,
  range,
  source_rows,
  missing,
  changed,
  extra,
  columns,
  examples,
}: Difference): string {
  const counts = Object.entries({ 'missing from the lake': missing, changed, 'extra in the lake': extra })
    .filter(([, rows]) => rows > 0)
    .map(([what, rows]) => `${count(rows)} ${what}`);
  return [
    output ? `${output}, ` : '',
    range ? `${describeRange(range.key, range)} (${count(source_rows)} in source): ` : 'not in the source: ',
    counts.join(', '),
    columns.length > 0 ? `; columns: ${columns.join(', ')}` : '',
    examples.length > 0 ? `; such as ${examples.join(', ')}` : '',
  ].join('');
}

export function printVerdicts(verdicts: readonly Verdict[]): void {
  const rows = verdicts.map((it) => [
    it.table,
    it.agrees ? 'agrees' : it.differences.length > 0 ? 'differs' : 'failed',
    ...[it.source_rows, it.lake_rows, it.pending, it.deleted].map(count),
  ]);
  console.log(table(['table', 'result', 'in source', 'in lake', 'for next run', 'deleted since'], rows));
  for (const { table, problems, differences, notes } of verdicts) {
    const lines = [...problems, ...differences.map(describeDifference)];
    const more = lines.length > MAX_LINES ? [`and ${count(lines.length - MAX_LINES)} more, which --json lists`] : [];
    for (const line of [...lines.slice(0, MAX_LINES), ...more, ...notes]) console.log(`${table}: ${line}`);
  }
}
