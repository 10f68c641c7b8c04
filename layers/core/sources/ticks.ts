import type { WatermarkType } from '../config/types.ts';
import { floorDivide, formatDate, formatTimestamp, MICROS_PER_DAY, parseMoment } from '../values/calendar.ts';
import { formatDecimal, parseDecimal } from '../values/decimal.ts';
import { decimalOf, isInteger } from '../values/types.ts';
import { type SourceColumn, WIDE_NUMERIC } from './dialect.ts';

/** Counts a column's values in its smallest steps, so that marks and bounds can be worked on with no rounding. */
export interface Ticks {
  readonly type: WatermarkType;
  /** Rounds down to a tick. Undefined if the text is no value of this type. */
  parse(text: string): bigint | undefined;
  /** As the database reads it; a zoned timestamp in UTC. */
  format(ticks: bigint): string;
}

/** For numbers of any scale. Rounding a floor down past this only makes a run read a little more. */
const WIDE_SCALE = 40;

function numberTicks(type: WatermarkType, scale: number): Ticks {
  return {
    type,
    parse: (text) => parseDecimal(text, scale)?.units,
    format: (ticks) =>
      formatDecimal(ticks, scale)
        .replace(/(\.\d*?)0+$/, '$1')
        .replace(/\.$/, ''),
  };
}

const DATES: Ticks = {
  type: 'date',
  parse(text) {
    const micros = parseMoment(text)?.micros;
    return micros === undefined ? undefined : floorDivide(micros, MICROS_PER_DAY);
  },
  format: (days) => formatDate(Number(days)),
};

const TIMESTAMPS: Ticks = { type: 'timestamp', parse: (text) => parseMoment(text)?.micros, format: formatTimestamp };

/** Undefined for a column whose values cannot be counted, such as text. */
export function ticksOf({ type, kind }: SourceColumn): Ticks | undefined {
  if (type === 'timestamp' || type === 'timestamptz') return TIMESTAMPS;
  if (type === 'date') return DATES;
  if (isInteger(type)) return numberTicks('integer', 0);
  const scale = kind === WIDE_NUMERIC ? WIDE_SCALE : decimalOf(type)?.scale;
  return scale === undefined ? undefined : numberTicks(scale === 0 ? 'integer' : 'decimal', scale);
}

/** No value at all is below every value. */
export const isBelow = (ticks: Ticks, a?: string, b?: string) =>
  b !== undefined && (a === undefined || ticks.parse(a)! < ticks.parse(b)!);

/** A value above `low` and at most `high`, about halfway. */
export function midpoint(column: SourceColumn, low: string, high: string): string | undefined {
  const ticks = ticksOf(column);
  const [from, to] = [ticks?.parse(low), ticks?.parse(high)];
  return from === undefined || to === undefined ? undefined : ticks!.format(from + (to - from + 1n) / 2n);
}
