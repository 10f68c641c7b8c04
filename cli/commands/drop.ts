import type { Command } from 'commander';
import { ConfigError } from '../../layers/core/errors.ts';
import { type TargetOptions, withExample, withTarget } from '../options.ts';
import { request } from './request.ts';

export function register(program: Command): void {
  const command = program
    .command('drop')
    .description('remove tables that the config no longer names, with their files and history')
    .argument('<name...>', 'their names in the lake, in full')
    .option('--yes', 'really do it: there is no way back');
  withExample(withTarget(command), 'tidemark drop orders --yes', 'tidemark drop orders --yes --stack Tidemark');

  command.action(async (names: string[], options: TargetOptions & { yes?: boolean }) => {
    if (!options.yes) {
      throw new ConfigError(
        `This would remove the files, history and marks of ${names.join(', ')} for good. Add --yes.`,
      );
    }
    await request(options, { drop: names }, (name) => `Dropped ${name}.`);
  });
}
