import type { Command } from 'commander';
import { EXIT, type TargetOptions, withExample, withTarget } from '../options.ts';
import { compactionOf, printCompaction } from '../reports/compact.ts';
import { err, out } from '../terminal/screen.ts';
import { runOn } from './run.ts';

export function register(program: Command): void {
  const command = program
    .command('compact')
    .description("merge each partition's small files now, without the source")
    .argument('[name...]', 'the tables to compact (default: all)');
  withExample(withTarget(command), 'tidemark compact orders --lake ./lake', 'tidemark compact --stack Tidemark');

  command.action(async (tables: string[], options: TargetOptions) => {
    const report = await runOn(options, { compact: true, ...(tables.length > 0 && { tables }) });
    if (options.json) out.json(report);
    else printCompaction({ out, err }, report);
    process.exitCode = report.tables.some((outcome) => compactionOf(outcome) === 'failed') ? EXIT.failed : EXIT.ok;
  });
}
