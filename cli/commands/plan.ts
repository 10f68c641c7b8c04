import type { Command } from 'commander';
import type { TablePreview } from '../../layers/core/inspect/preview.ts';
import { asking } from '../ask.ts';
import { count, size } from '../format.ts';
import { EXIT, type TargetOptions, withExample, withTarget } from '../options.ts';
import { err, out } from '../terminal/screen.ts';
import { type InputOptions, inputOf, withInput } from './run.ts';

function describePlan(plan: TablePreview): string[] {
  const { table, origin, extract_type, mode, ranges, connections, guarantee, warnings } = plan;
  const action = mode === 'append' ? 'appends to the lake' : 'replaces what the lake holds';
  const kind = extract_type === 'PE' ? 'incremental' : 'full';
  const split = ranges.length === 1 ? 'one range' : `${ranges.length} ranges, ${connections} at a time`;
  const lines = [
    `estimated rows: ${count(plan.estimated_rows)} (${size(plan.estimated_bytes)}), in ${split}`,
    ...(guarantee ? [`guarantee: ${guarantee}`] : []),
    ...warnings.map((warning) => `warning: ${warning}`),
    plan.select,
    ...ranges.map(({ clause }) => `  ${clause}`),
  ];
  return [
    `${table}: ${kind} copy of ${origin.schema}.${origin.table}, ${action}`,
    ...lines.flatMap((line) => line.split('\n')).map((line) => `  ${line}`),
  ];
}

export function register(program: Command): void {
  const command = program
    .command('plan')
    .description('show the ranges and SQL of the next run, and change nothing')
    .argument('[name...]', 'the tables to plan (default: all)');
  withExample(withInput(withTarget(command)), 'tidemark plan orders --reingest');

  command.action(async (names: string[], options: TargetOptions & InputOptions) => {
    const input = inputOf(names, options);
    const tables = await asking(options, (ask) => ask({ action: 'plan', input }));
    if (options.json) out.json({ tables });
    else {
      for (const plan of tables) {
        if ('error' in plan) err.say(`error: ${plan.table}: ${plan.error}`);
        else if ('gone' in plan) err.say(`warning: ${plan.table}: ${plan.gone}`);
        else out.show(describePlan(plan));
      }
    }
    process.exitCode = tables.some((plan) => 'error' in plan) ? EXIT.failed : EXIT.ok;
  });
}
