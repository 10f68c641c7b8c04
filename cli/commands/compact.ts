import type { Command } from 'commander';
import type { Outcome, RunReport } from '../../layers/core/lake/outcome.ts';
import { count, printJson, size, table } from '../format.ts';
import { EXIT, type TargetOptions, withExample, withTarget } from '../options.ts';
import { runOn } from './run.ts';

/** A run goes on when a compaction fails, with a warning. Here it was all that was asked for. */
const hasFailed = ({ error, stages }: Outcome) =>
  !!error || Object.values(stages).some(({ warnings }) => warnings.length > 0);

function summaryRow(outcome: Outcome): string[] {
  const total = (of: 'merged' | 'files' | 'bytes') =>
    Object.values(outcome.stages).reduce((sum, stage) => sum + (stage[of] ?? 0), 0);
  return [
    outcome.table,
    hasFailed(outcome) ? 'failed' : 'ok',
    count(total('merged')),
    count(total('files')),
    size(total('bytes')),
    `${outcome.seconds.toFixed(1)} s`,
  ];
}

async function printSummary(report: RunReport): Promise<void> {
  if (report.tables.length === 0) return console.log('The lake holds none of these tables yet.');
  console.log(table(['table', 'result', 'files', 'merged into', 'size', 'time'], report.tables.map(summaryRow)));
  (await import('../summary.ts')).printProblems(report);
}

export function register(program: Command): void {
  const command = program
    .command('compact')
    .description("merge each partition's small files now, without the source")
    .argument('[name...]', 'the tables to compact (default: all)');
  withExample(withTarget(command), 'tidemark compact orders --lake ./lake', 'tidemark compact --stack Tidemark');

  command.action(async (tables: string[], options: TargetOptions) => {
    const report = await runOn(options, { compact: true, ...(tables.length > 0 && { tables }) });
    if (options.json) printJson(report);
    else await printSummary(report);
    process.exitCode = report.tables.some(hasFailed) ? EXIT.failed : EXIT.ok;
  });
}
