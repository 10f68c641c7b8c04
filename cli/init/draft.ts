import type { TableName } from '../../layers/core/sources/dialect.ts';
import { cleanName } from '../../layers/core/values/names.ts';
import { isInteger } from '../../layers/core/values/types.ts';
import { count } from '../format.ts';
import type { Survey, SurveyedTable } from './survey.ts';

type Shape = NonNullable<SurveyedTable['shape']>;

/** Text as a YAML scalar on one line, which also makes it safe inside a comment. */
function scalar(text: string): string {
  if (/^[a-z_][\w.]*$/i.test(text) && !/^(null|true|false|yes|no|on|off)$/i.test(text)) return text;
  const escaped = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(text).replace(/[\u007f-\u00a0\u2028\u2029\ufeff\ufffe\uffff]/g, escaped);
}

const patternPart = (name: string) => (/^\w+$/.test(name) ? name : `"${name.replaceAll('"', '""')}"`);

const UPDATED = /(^|_)(last_?)?(updated?|modified|changed)(_?(at|on|date|time|timestamp|ts|utc))*$/;
const CREATED = /(^|_)(created?|creation|inserted)(_?(at|on|date|time|timestamp|ts|utc))*$/;

/** Only a column that follows updates is switched on. A table with any other is copied whole until the user decides. */
function suggestWatermark({ columns, primaryKey, denied }: Shape): string[] {
  const times = columns.filter(({ type }) => type === 'date' || type.startsWith('timestamp'));
  // The shortest, since `password_changed_at` says less about the row than `updated_at` does.
  const named = (pattern: RegExp) =>
    times.filter(({ name }) => pattern.test(cleanName(name))).sort((a, b) => a.name.length - b.name.length)[0];
  const updated = named(UPDATED);
  if (updated && UPDATED.exec(cleanName(updated.name))!.index === 0) {
    return [
      '# Each run reads the new and changed rows. Check that every write sets this column.',
      `hwm_col_name: ${scalar(updated.name)}`,
      primaryKey.length > 0 && primaryKey.every((name) => !denied.includes(name))
        ? 'mirror: true'
        : '# It has no key for a mirror, so every version of a row stays. For one: mirror: { key: [...] }',
    ];
  }
  if (updated) {
    return [
      '# Copied whole by each run. If every write sets this column, it can take just the changes:',
      `# hwm_col_name: ${scalar(updated.name)}`,
    ];
  }
  const serial = columns.find(
    ({ name, type }) =>
      primaryKey.length === 1 && name === primaryKey[0] && (isInteger(type) || type === 'decimal(20,0)'),
  );
  const rising = named(CREATED) ?? serial;
  if (!rising) return ['# Copied whole by each run: no column looks like a watermark.'];
  return [
    '# Copied whole by each run. With this watermark a run would take only new rows, and updates would be missed:',
    `# hwm_col_name: ${scalar(rising.name)}`,
  ];
}

function suggestKey({ primaryKey }: Shape): string[] {
  if (primaryKey.length === 0)
    return ['# No primary key: for parallel reads, set partition_column to a column that never changes.'];
  return ['# To keep every version of each row, by its primary key:', '# history: true'];
}

const patternOf = ({ schema, table }: TableName) => scalar(`${patternPart(schema)}.${patternPart(table)}`);

function excludeDenied({ denied }: Shape): string[] {
  if (denied.length === 0) return [];
  return ['# This user may not read these:', `columns: { exclude: [${denied.map(scalar).join(', ')}] }`];
}

/** `readable` has the patterns of the tables that can be read. */
function entry(surveyed: SurveyedTable, readable: ReadonlySet<string>): string[] {
  const { shape, refusal = '', ancestors = [] } = surveyed;
  const head = `- extract_table: ${patternOf(surveyed)}`;
  if (!shape) return [`# It cannot be read: ${scalar(refusal)}`, `# ${head}`];
  const holder = ancestors.map(patternOf).find((pattern) => readable.has(pattern));
  if (holder) return [`# Its rows are among those of ${holder}, without the columns that it adds.`, `# ${head}`];
  // Smaller estimates are often a default, for a table that was never analysed.
  const size = shape.rows >= 10_000 ? `  # about ${count(Math.round(shape.rows))} rows` : '';
  return [
    head + size,
    ...[...excludeDenied(shape), ...suggestWatermark(shape), ...suggestKey(shape)].map((line) => `  ${line}`),
  ];
}

export function draftConfig({ name, engine, variable, tables }: Survey): string {
  const readable = new Set(tables.filter(({ shape }) => shape).map(patternOf));
  return `# yaml-language-server: $schema=node_modules/tidemark/tidemark.schema.json
sources:
  ${scalar(name)}:
    db_engine: ${engine}
    # Local runs take the connection URL from this variable.
    db_url_env: ${scalar(variable)}
    # A deployed stack takes the login from this secret in Secrets Manager, and runs on this schedule:
    # db_secret: tidemark/${name}
    # schedule: every 15 minutes
    tables:
${tables
  .map((table) =>
    entry(table, readable)
      .map((line) => `      ${line}\n`)
      .join(''),
  )
  .join('\n')}`;
}
