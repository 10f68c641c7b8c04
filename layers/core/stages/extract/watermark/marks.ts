import type { TableConfig } from '../../../config/types.ts';
import { ConfigError } from '../../../errors.ts';
import type { SourceColumn } from '../../../sources/dialect.ts';
import { type Ticks, ticksOf } from '../../../sources/ticks.ts';
import { parseMoment } from '../../../values/calendar.ts';
import { parseDecimal } from '../../../values/decimal.ts';
import type { Rules } from './floor.ts';

// What the user typed about marks and bounds, checked against the column's real type.

const EXAMPLES = { integer: '1000', decimal: '10.5', date: '2024-01-31', timestamp: '2024-01-31 23:59:59' } as const;

export const isTemporal = ({ type }: Ticks) => type === 'date' || type === 'timestamp';

export function parseSetting(setting: string, text: string, column: SourceColumn, ticks: Ticks): bigint {
  const value = ticks.parse(text);
  const of = `"${column.name}" is ${column.sourceType}`;
  if (value === undefined) {
    throw new ConfigError(`${setting} is "${text}", but ${of}. Write a value such as ${EXAMPLES[ticks.type]}.`);
  }
  if (column.type !== 'timestamptz' && isTemporal(ticks) && parseMoment(text)!.offsetMinutes !== 0) {
    throw new ConfigError(`${setting} has a UTC offset, but ${of}, which has no zone. Leave the offset out.`);
  }
  return value;
}

const DEFAULT_LOOKBACK_SECONDS = '60';

export function watermarkRules(table: TableConfig, column: SourceColumn, lateCommitWindow: number): Rules {
  const ticks = ticksOf(column);
  const of = `"${column.name}" is ${column.sourceType}`;
  if (!ticks) throw new ConfigError(`hwm_col_name: ${of}. A watermark is an integer, decimal, date or timestamp.`);
  // A decimal with no fraction, such as an unsigned bigint, answers to both names.
  const named =
    table.hwm_column_type === 'decimal' && column.type.startsWith('decimal') ? ticks.type : table.hwm_column_type;
  if (named && named !== ticks.type) {
    throw new ConfigError(`hwm_column_type is ${named}, but ${of}. Set it to ${ticks.type}, or leave it out.`);
  }
  if (!isTemporal(ticks) && table.lookback?.unit) {
    throw new ConfigError(`lookback is a duration, but ${of}. Give it as a plain number of that column's values.`);
  }
  const lookback = isTemporal(ticks)
    ? parseDecimal(table.lookback?.amount ?? DEFAULT_LOOKBACK_SECONDS, 6)!.units
    : ticks.parse(table.lookback?.amount ?? '0')!;
  return { ticks, lookback, lateCommitWindow, wallClock: column.type === 'timestamp' };
}
