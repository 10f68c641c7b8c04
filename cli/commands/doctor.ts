import type { Command } from 'commander';
import { asking, selection } from '../ask.ts';
import { EXIT, type TargetOptions, withExample, withTarget } from '../options.ts';
import { printFindings } from '../reports/doctor.ts';
import { out } from '../terminal/screen.ts';

export function register(program: Command): void {
  const command = program
    .command('doctor')
    .description('check connections, grants, indexes and guarantees, and print the SQL that fixes them')
    .argument('[name...]', 'the tables to check (default: all)')
    .option('--all', 'list the checks that passed, however many tables there are');
  withExample(withTarget(command), 'tidemark doctor --config tidemark.yaml', 'tidemark doctor --stack Tidemark');

  command.action(async (names: string[], options: TargetOptions & { all?: boolean }) => {
    const findings = await asking(options, (ask) => ask({ action: 'doctor', ...selection(names) }));
    if (options.json) out.json({ findings });
    else printFindings(out, findings, options);
    process.exitCode = findings.some(({ level }) => level === 'error') ? EXIT.failed : EXIT.ok;
  });
}
