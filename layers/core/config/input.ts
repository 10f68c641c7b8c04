import { didYouMean } from '../values/suggest.ts';
import { checkBounds, overrideKeys } from './overrides.ts';
import { check, keyPath, refuse, refusing } from './problems.ts';
import { flag, lakeName, text } from './scalars.ts';
import { type Advice, isMap, listOf, prepared, section } from './shapes.ts';
import type { ExecutionInput } from './types.ts';

const advise: Advice = (key, known) =>
  `cannot be set for one run.${didYouMean(key, known)} The input takes ${known.join(', ')}. ` +
  'Every other setting belongs in the config.';

function withoutComment(value: unknown): unknown {
  if (!isMap(value)) return value ?? {};
  // An empty selection must not widen to every table, least of all next to `reingest`.
  const emptySelection = Object.keys(value).find(
    (key) => /^(tables|extract_table|drop|rename)$/i.test(key) && (value[key] === '' || value[key] === null),
  );
  if (emptySelection) refuse('is empty. Name a table, or leave the key out to run them all.', emptySelection);
  // The Step Functions console starts every input with a Comment.
  return Object.fromEntries(Object.entries(value).filter(([key]) => key.toLowerCase() !== 'comment'));
}

const selection = listOf(text, 1).optional();

const input = prepared(
  withoutComment,
  section(
    {
      tables: selection,
      extract_table: selection,
      skip_if_running: flag.optional(),
      compact: flag.optional(),
      drop: selection,
      rename: section({ from: text, to: lakeName }).optional(),
      ...overrideKeys,
    },
    advise,
  ),
).transform(
  refusing((given): ExecutionInput => {
    const { tables, extract_table, skip_if_running, compact, drop, rename, ...overrides } = given;
    const request = (drop && 'drop') ?? (rename && 'rename');
    const other = request && Object.keys(given).find((key) => key !== request);
    if (other) refuse(`cannot go with ${request}. Start two runs.`, other);
    if (tables && extract_table) refuse('means the same as tables. Give one of them.', 'extract_table');
    const [override] = Object.keys(overrides);
    if (compact && override) refuse('cannot go with compact, which reads no source. Start two runs.', override);
    checkBounds(overrides);
    const selected = tables ?? extract_table;
    return {
      ...(selected && { tables: selected }),
      ...(skip_if_running && { skip_if_running }),
      ...(compact && { compact }),
      ...(drop && { drop: [...new Set(drop)] }),
      ...(rename && { rename }),
      overrides,
    };
  }),
);

export const parseExecutionInput = (value: unknown): ExecutionInput =>
  check(input, value, (path) => (path.length > 0 ? `Execution input: ${keyPath(path)}` : 'Execution input'));
