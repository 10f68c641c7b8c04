import type { Command } from 'commander';
import type { TableStatus } from '../../layers/core/inspect/status.ts';
import { count, printJson, table } from '../format.ts';
import { placeOf, type TargetOptions, withExample, withTarget } from '../options.ts';

function stateOf({ held_by, error, extract_successful, gone_since }: TableStatus): string {
  if (held_by) return 'running';
  if (gone_since && !error) return 'gone';
  if (extract_successful === null) return 'not run';
  return error || extract_successful === 'N' ? 'failed' : 'ok';
}

function printStatus(tables: readonly TableStatus[]): void {
  const rows = (value: number | null) => (value === null || value < 0 ? '' : count(value));
  const lines = tables.map((it) => [
    it.name,
    stateOf(it),
    rows(it.row_count),
    rows(it.total_rows),
    it.hwm_value ?? '',
    it.last_success_at ?? '',
    it.location ?? '',
  ]);
  console.log(table(['table', 'state', 'last run', 'in lake', 'mark', 'last success', 'location'], lines));
  for (const { name, error, warnings } of tables) {
    for (const text of error ? [error, ...warnings] : warnings) console.log(`${name}: ${text}`);
  }
}

/** A stack's tracking table is read directly, so that this works even when the VPC is what failed. */
async function stateAt(options: TargetOptions) {
  if (options.stack === undefined) return (await import('../local/world.ts')).localWorld(await placeOf(options));
  const { lake, trackingTable, glueDatabase } = await (await import('../stack/outputs.ts')).findStack(options.stack);
  const { awsCatalog, awsLake } = await import('../../layers/core/aws/lake.ts');
  return { ...awsLake(lake, trackingTable), catalog: awsCatalog(glueDatabase, lake) };
}

export function register(program: Command): void {
  const command = program.command('status').description("show each table's last run, mark and location");
  withExample(withTarget(command), 'tidemark status --lake ./lake --json', 'tidemark status --stack Tidemark');

  command.action(async (options: TargetOptions) => {
    const { readStatus } = await import('../../layers/core/inspect/status.ts');
    const tables = await readStatus(await stateAt(options));
    if (options.json) printJson({ tables });
    else printStatus(tables);
  });
}
