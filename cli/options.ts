import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { ConfigError } from '../layers/core/errors.ts';
import { checkLakeFolder } from './lake-folder.ts';
import type { Place } from './local/world.ts';

export const EXIT = { ok: 0, failed: 1, usage: 2 } as const;

export interface PlaceOptions {
  readonly config: string;
  readonly lake?: string;
  readonly trackingTable?: string;
  readonly fromEnv?: boolean;
}

export interface TargetOptions extends PlaceOptions {
  readonly stack?: string;
  readonly json?: boolean;
}

const DEFAULT_LAKE = 'lake';

/** The options that say which config and which lake. */
export function withPlace(command: Command): Command {
  return command
    .option('-c, --config <file>', 'the config, in YAML or JSON', 'tidemark.yaml')
    .option(
      '-l, --lake <dir>',
      `the folder that holds the lake and its state, or an s3:// URI (default: "${DEFAULT_LAKE}")`,
    )
    .option('--tracking-table <name>', 'the DynamoDB table that holds the state of a lake in S3')
    .option('--from-env', 'take one table from DB_ENGINE, EXTRACT_TABLE and the like, in place of a config');
}

/** The same, or a deployed stack in their place. */
export function withTarget(command: Command): Command {
  const stack = new Option('--stack <name>', 'work on this deployed CloudFormation stack, with no local config');
  return withPlace(command)
    .addOption(stack.conflicts(['config', 'lake', 'trackingTable', 'fromEnv']))
    .option('--json', 'print JSON');
}

export function withExample(command: Command, ...examples: string[]): Command {
  return command.addHelpText('after', `\nExample:\n${examples.map((example) => `  ${example}`).join('\n')}`);
}

export function lakeOf({ lake = DEFAULT_LAKE, trackingTable }: Pick<PlaceOptions, 'lake' | 'trackingTable'>): string {
  if (trackingTable !== undefined && !lake.startsWith('s3://')) {
    throw new ConfigError('--tracking-table is for a lake in S3. Give its s3:// URI as --lake.');
  }
  const place = lake.startsWith('s3://') ? lake : resolve(lake);
  checkLakeFolder(place);
  return place;
}

export async function placeOf(options: PlaceOptions): Promise<Place> {
  const { trackingTable } = options;
  if (options.fromEnv) {
    const { configFromEnv } = await import('../layers/core/config/env.ts');
    const { config, lake } = configFromEnv(process.env);
    return { config, lake: lakeOf({ lake: options.lake ?? lake, trackingTable }), trackingTable };
  }
  const { loadConfig } = await import('../layers/core/config/load.ts');
  return { config: loadConfig(options.config), lake: lakeOf(options), trackingTable };
}
