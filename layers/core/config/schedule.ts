import * as z from 'zod';
import { didYouMean } from '../values/suggest.ts';
import { readCron } from './cron.ts';
import { secondsOf } from './duration.ts';
import { refuse, shown } from './problems.ts';
import { scalar } from './scalars.ts';
import { section } from './shapes.ts';

const RATE_UNITS = Object.entries({ day: 86_400, hour: 3600, minute: 60 });
const ADVERBS = new Map(Object.entries({ hourly: '1h', daily: '1d', weekly: '1w' }));
const MAX_EXPRESSION = 256;

function readRate(text: string): string {
  const every = ADVERBS.get(text.toLowerCase()) ?? text.replace(/^every\s+(?=\d)/i, '').replace(/^every\s+/i, '1 ');
  const seconds = secondsOf(every);
  if (!seconds) refuse(`takes "rate(15 minutes)", "cron(0 2 * * ? *)" or "every 15 minutes", not "${shown(text)}".`);
  // The unit that was typed stays: across a change of the clocks, 24 hours need not be a day.
  const typed = RATE_UNITS.filter(([unit]) => new RegExp(`\\d\\s*${unit[0]}`, 'i').test(every));
  const [unit, size] =
    [...typed, ...RATE_UNITS].find(([, size]) => seconds % size === 0) ??
    refuse('a rate is a whole number of minutes.');
  return `rate(${seconds / size} ${unit}${seconds === size ? '' : 's'})`;
}

function readExpression(text: string): string {
  if (text.length > MAX_EXPRESSION) refuse(`is longer than ${MAX_EXPRESSION} characters.`);
  const [, kind, inside = text] = /^(rate|cron)\s*\((.*)\)$/is.exec(text) ?? [];
  const isCron = kind ? kind.toLowerCase() === 'cron' : /^[\d*][\d*,/-]*(\s+\S+){4}/.test(text);
  return isCron ? readCron(inside) : readRate(inside.trim());
}

function knownZone(text: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: text }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

function readTimeZone(text: string): string {
  // Intl also takes offsets, and abbreviations such as IST that mean several zones.
  const known = /^(UTC|GMT|[CEW]ET)$|\//i.test(text) && knownZone(text);
  // Intl answers with a zone's oldest name, so its answer only serves to mend the letter case.
  if (known) return known.toLowerCase() === text.toLowerCase() || !/[A-Z]/.test(text) ? known : text;
  const zones = Intl.supportedValuesOf('timeZone');
  const city = zones.find((zone) => zone.toLowerCase().endsWith(`/${text.toLowerCase().replace(' ', '_')}`));
  return refuse(
    `"${shown(text)}" is not an IANA time zone, such as Europe/Amsterdam.${didYouMean(city ?? text, zones)}`,
  );
}

export const timeZone = scalar(readTimeZone);

const expression = scalar(readExpression, { type: 'string', examples: ['rate(15 minutes)', 'cron(0 2 * * ? *)'] });

export const scheduleKeys = {
  expression: expression.describe('rate(…) or cron(…), as EventBridge Scheduler writes them, or "every 15 minutes".'),
  time_zone: timeZone.optional().describe('The IANA zone of a cron expression. Default: UTC.'),
};

export const schedule = z.union([expression.transform((value) => ({ expression: value })), section(scheduleKeys)]);
