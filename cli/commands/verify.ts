import type { Command } from 'commander';
import { asking } from '../ask.ts';
import { EXIT, type TargetOptions, withExample, withTarget } from '../options.ts';
import { printVerdicts } from '../reports/verify.ts';
import { out } from '../terminal/screen.ts';
import { verifyTables } from '../verification.ts';

export function register(program: Command): void {
  const command = program
    .command('verify')
    .description('compare the lake with the source, range by range and value by value')
    .argument('[name...]', 'the tables to compare (default: all)');
  withExample(withTarget(command), 'tidemark verify orders --lake ./lake', 'tidemark verify --stack Tidemark --json');

  command.action(async (names: string[], options: TargetOptions) => {
    const tables = await asking(options, (ask, progress) => verifyTables(ask, names, progress));
    if (options.json) out.json({ tables });
    else printVerdicts(out, tables);
    process.exitCode = tables.every(({ agrees }) => agrees) ? EXIT.ok : EXIT.failed;
  });
}
