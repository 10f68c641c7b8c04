import type * as z from 'zod';
import { adviseOnKey } from './advice.ts';
import { deploy } from './deploy.ts';
import { duration } from './duration.ts';
import { handDown, inheritedKeys } from './inherited.ts';
import { fixedName } from './name-template.ts';
import { check, keyPath, refuse, refusing } from './problems.ts';
import { dynamoTable } from './references.ts';
import { text } from './scalars.ts';
import { scheduleKeys } from './schedule.ts';
import { firstRepeat, listOf, mapOf, section } from './shapes.ts';
import { source } from './source.ts';
import type { Config } from './types.ts';

const groupSchedule = section({
  ...scheduleKeys,
  tables: listOf(text, 1).optional().describe('The tables that it runs. Default: all.'),
});

function checkConfig(config: Config): Config {
  const sources = Object.entries(config.sources);
  if (sources.length === 0) refuse('is empty. Name at least one source.', 'sources');
  const named = sources
    .flatMap(([key, { tables }]) =>
      tables.map((table, at) => ({ name: fixedName(table), path: ['sources', key, 'tables', at] })),
    )
    .filter(({ name }) => name);
  const repeat = firstRepeat(named, ({ name }) => name);
  if (!repeat) return config;
  const first = named.find(({ name }) => name === repeat.name)!;
  return refuse(`"${repeat.name}" is already the lake's name for ${keyPath(first.path)}.`, ...repeat.path, 'name');
}

/** Files that the config names are read from `baseDir`. A config that was checked passes again unchanged. */
export const configSchema = (baseDir: string) =>
  section(
    {
      $schema: text.optional().describe('For editors: where the JSON Schema is.'),
      sources: mapOf(source(baseDir)).describe('The databases, each under a name of your choice.'),
      tracking_table_name: dynamoTable
        .optional()
        .describe(
          "Names the stack's DynamoDB table. A later change replaces it with an empty one. The CLI has --tracking-table.",
        ),
      replaced_grace: duration().prefault('1h').describe('How long a replaced folder stays, for running queries.'),
      run_history_retention: duration('1h').prefault('30d').describe('How long the reports of runs are kept.'),
      schedules: listOf(groupSchedule).prefault([]).describe('Schedules for groups of tables.'),
      ...inheritedKeys,
      deploy: deploy.prefault({}).describe('Settings of the AWS stack.'),
    },
    adviseOnKey,
  ).transform(refusing(({ $schema: _, ...config }) => checkConfig(handDown(config))));

/** The config as it is written: the keys of `tidemark.yaml`. */
export type TidemarkConfig = z.input<ReturnType<typeof configSchema>>;

export const parseConfig = (value: unknown, baseDir = '.'): Config =>
  check(configSchema(baseDir), value, (path) => keyPath(path) || 'The config');
