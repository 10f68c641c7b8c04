import { table } from '../cli/terminal/table.ts';
import type { Bench, Race, Result } from './bench.ts';
import { estimateDollars, type Scale } from './dollars.ts';
import { Usage } from './usage.ts';

const A_MONTH = { times: 30 * 24 * 4, months: 1 };
const FIGURES = ['wall', 'cpu', 'memory', 'size'] as const;

function raceRows({ name, writers, clickHouse, floor }: Race): string[][] {
  const figures = ({ wall, cpu, memory, size }: Result) => [
    wall.toFixed(2),
    cpu.toFixed(2),
    memory.toFixed(0),
    size.toFixed(1),
  ];
  const ratios = (ours: Result) => FIGURES.map((key) => (clickHouse[key] / ours[key]).toFixed(2));
  return [
    [name, 'ClickHouse', ...figures(clickHouse)],
    ...[...writers].flatMap(([writer, result]) => [
      ['', writer, ...figures(result)],
      ['', `ClickHouse / ${writer}`, ...ratios(result)],
    ]),
    ...(floor ? [['', 'floor', floor.wall.toFixed(2), floor.cpu.toFixed(2), '', '']] : []),
  ];
}

function costRows(name: string, usage: Usage | undefined, scale: Scale): string[][] {
  if (!usage) return [];
  const parts = Object.values(estimateDollars(usage, scale));
  return [[name, ...[...parts, parts.reduce((sum, part) => sum + part)].map((dollars) => dollars.toFixed(2))]];
}

export function report({ db, plan, races, findings, usage }: Bench): string {
  const counts = Object.entries(usage).map(([name, used]) => [
    name,
    ...Object.values(used).map((n) => String(Number(n.toFixed(2)))),
  ]);
  const costs = [
    ...costRows('a billion rows of lineitem', usage['first load of lineitem'], { times: 1e9 / plan.rows }),
    ...costRows('a month of 50 tables every 15 minutes', usage['50 tables'], A_MONTH),
    ...costRows('the same with mirrors on Iceberg', usage['50 mirrors on Iceberg'], { ...A_MONTH, megabytes: 3008 }),
  ];
  const tables: [string[], string[][]][] = [
    [[db.engine, '', 'wall s', 'CPU s', 'peak MB', 'file MB'], races.flatMap(raceRows)],
    [[db.engine, ''], findings],
    [['counted', ...Object.keys(new Usage())], counts],
    [['estimated dollars', 'Lambda', 'transitions', 'requests', 'monitoring', 'total'], costs],
  ];
  return tables.flatMap(([head, rows]) => (rows.length > 0 ? [`\n${table(head, rows)}`] : [])).join('\n');
}
