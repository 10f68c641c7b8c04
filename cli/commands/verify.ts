import type { Command } from 'commander';
import { stopped, type Verdict, verdictOf } from '../../layers/core/inspect/verify/verdict.ts';
import { askerFor, selection } from '../ask.ts';
import { printJson } from '../format.ts';
import { EXIT, type TargetOptions, withExample, withTarget } from '../options.ts';
import { printVerdicts, verifyTable } from '../verification.ts';

export function register(program: Command): void {
  const command = program
    .command('verify')
    .description('compare the lake with the source, range by range and value by value')
    .argument('[name...]', 'the tables to compare (default: all)');
  withExample(withTarget(command), 'tidemark verify orders --lake ./lake', 'tidemark verify --stack Tidemark --json');

  command.action(async (names: string[], options: TargetOptions) => {
    const ask = await askerFor(options);
    const tables: Verdict[] = [];
    for (const { name, problem } of await ask({ action: 'tables', ...selection(names) })) {
      // A source that is down would otherwise be waited for once for each of its tables.
      tables.push(problem ? verdictOf(name, [stopped(problem)]) : await verifyTable(ask, name));
    }
    if (options.json) printJson({ tables });
    else printVerdicts(tables);
    process.exitCode = tables.every(({ agrees }) => agrees) ? EXIT.ok : EXIT.failed;
  });
}
