import { FIRST_HIGHER, type Fold, type Folds } from '../values/fold.ts';
import type { Database } from './database.ts';
import { quoteName, quoteText } from './sql.ts';

const macroOf = (name: string) => quoteName(`_tm_fold_${name}`);

/** SQL for a key's column as its source compares it, in a database that has had `declareFolds`. */
export function folded(folds: Folds, name: string, relation?: string): string {
  const value = `${relation ? `${relation}.` : ''}${quoteName(name)}`;
  return Object.hasOwn(folds, name) ? `${macroOf(name)}(${value})` : value;
}

/** Files are cut by what these macros give, so a change to it needs a new format version. */
export async function declareFolds(db: Database, folds: Folds): Promise<void> {
  for (const [name, fold] of Object.entries(folds)) {
    let text = fold.padding ? `rtrim(spelt, ' ')` : 'spelt';
    if (fold.numeric) text = `CASE WHEN contains(spelt, '.') THEN rtrim(rtrim(spelt, '0'), '.') ELSE spelt END`;
    if (fold.letters) text = await respelled(db, `_tm_letters_${name}`, text, fold);
    if (fold.padding === 'blanks') text = `rtrim(${text}, ' ')`;
    await db.run(`CREATE MACRO ${macroOf(name)}(spelt) AS ${text}`);
  }
}

const PRINTABLE_ASCII = Array.from({ length: 95 }, (_, i) => String.fromCharCode(32 + i));

/** An ENUM is the one constant that DuckDB looks a text up in by its hash. Most keys are plain enough to need none. */
async function respelled(db: Database, name: string, text: string, { letters, basicPlaneOnly }: Fold): Promise<string> {
  const spelling = new Map(letters!.flatMap(([spelt, characters]) => [...characters].map((c) => [c, spelt] as const)));
  const spell = (character: string) => spelling.get(character) ?? character;
  const type = quoteName(name);
  // Inside a lambda, a list that is written out would be built again for every character.
  await db.run(`
    CREATE TYPE ${type} AS ENUM (${[...spelling.keys()].map(quoteText).join(', ')});
    SET VARIABLE ${type} = ${quoteText(JSON.stringify([...spelling.values()]))}::JSON::VARCHAR[]`);
  const whole = basicPlaneOnly ? `regexp_replace(${text}, '[\\x{10000}-\\x{10ffff}]', '${FIRST_HIGHER}', 'g')` : text;
  const each = `lambda c: coalesce(getvariable(${quoteText(name)})[enum_code(TRY_CAST(c AS ${type}))::INTEGER + 1], c)`;

  const lowers = spell('A') === 'a';
  const plain = PRINTABLE_ASCII.filter((c) => spell(c) === (lowers ? c.toLowerCase() : c));
  const isPlain = `[${plain.map((c) => `\\x${c.charCodeAt(0).toString(16)}`).join('')}]*`;
  return `CASE WHEN regexp_full_match(spelt, '${isPlain}') THEN ${lowers ? `lower(${text})` : text}
    WHEN spelt IS NOT NULL THEN array_to_string(list_transform(string_split(${whole}, ''), ${each}), '') END`;
}
