import type { Command } from 'commander';
import type { Finding } from '../../layers/core/inspect/doctor/finding.ts';
import { askerFor, selection } from '../ask.ts';
import { printJson, table } from '../format.ts';
import { EXIT, type TargetOptions, withExample, withTarget } from '../options.ts';

function printFindings(findings: readonly Finding[]): void {
  const rows = findings.map(({ level, source, table, check, message }) => [level, table ?? source, check, message]);
  console.log(table(['result', 'of', 'check', 'finding'], rows));
  for (const source of new Set(findings.filter(({ fix }) => fix).map(({ source }) => source))) {
    const fixes = new Set(findings.flatMap((finding) => (finding.source === source && finding.fix) || []));
    console.log(`\n-- To fix these, run as an administrator of ${source}:\n${[...fixes].join('\n')}`);
  }
}

export function register(program: Command): void {
  const command = program
    .command('doctor')
    .description('check connections, grants, indexes and guarantees, and print the SQL that fixes them')
    .argument('[name...]', 'the tables to check (default: all)');
  withExample(withTarget(command), 'tidemark doctor --config tidemark.yaml', 'tidemark doctor --stack Tidemark');

  command.action(async (names: string[], options: TargetOptions) => {
    const findings = await (await askerFor(options))({ action: 'doctor', ...selection(names) });
    if (options.json) printJson({ findings });
    else printFindings(findings);
    process.exitCode = findings.some(({ level }) => level === 'error') ? EXIT.failed : EXIT.ok;
  });
}
