import type { Outcome, RunReport } from '../layers/core/lake/outcome.ts';
import { describeFailures } from '../layers/core/pipeline/report.ts';
import { count, size, table } from './format.ts';

function summaryRow({ table, error, gone, stages, seconds, hwm_value }: Outcome): string[] {
  const { extract, mirror, transform, history } = stages;
  const later = [
    mirror && `${count(mirror.rows)} mirrored`,
    transform && `${count(transform.rows)} curated`,
    history && `${count(history.rows)} history`,
  ];
  return [
    table,
    error ? 'failed' : gone ? 'gone' : 'ok',
    extract ? count(extract.rows) : '',
    extract ? size(extract.bytes) : '',
    `${seconds.toFixed(1)} s`,
    hwm_value ?? '',
    later.filter(Boolean).join(', '),
  ];
}

/** A line for each table on standard output, then warnings and failures on standard error. */
export function printSummary(report: RunReport): void {
  const { tables } = report;
  const rows = tables.map(summaryRow);
  console.log(
    table(['table', 'result', 'rows', 'size', 'time', 'mark', rows.some((row) => row[6]) ? 'then' : ''], rows),
  );
  const guarantees = [...new Set(tables.map(({ stages }) => stages.extract?.guarantee))].filter(Boolean);
  for (const guarantee of guarantees) {
    const names = tables.filter(({ stages }) => stages.extract?.guarantee === guarantee).map(({ table }) => table);
    console.log(`guarantee: ${guarantee}${guarantees.length > 1 ? ` (${names.join(', ')})` : ''}`);
  }
  printProblems(report);
}

export function printProblems({ tables }: RunReport): void {
  for (const { table, stages } of tables) {
    for (const warning of Object.values(stages).flatMap((stage) => stage.warnings))
      console.error(`warning: ${table}: ${warning}`);
  }
  for (const failure of describeFailures(tables)) console.error(`error: ${failure}`);
}
