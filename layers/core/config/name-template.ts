import { cleanName } from '../values/names.ts';
import { didYouMean } from '../values/suggest.ts';

const PARTS = ['source', 'schema', 'table'] as const;
type Part = (typeof PARTS)[number];

const IN_BRACES = /\{([^{}]*)\}/g;

export const DEFAULT_TEMPLATE = '{source}_{table}';

export const hasPart = (name: string | undefined, part: Part) => !!name?.includes(`{${part}}`);

export const isTemplate = (name: string | undefined): boolean => PARTS.some((part) => hasPart(name, part));

/** An entry's `name`, unless that is a template. */
export const fixedName = ({ name }: { readonly name?: string }) => (isTemplate(name) ? undefined : name);

/** In one pass, so that braces in a table's own name stay text. */
export const fillIn = (template: string, parts: Readonly<Record<Part, string>>) =>
  cleanName(template.replace(IN_BRACES, (_, part: Part) => parts[part]));

/** A name in its clean form, or a template, which can only be cleaned once it is filled in. */
export function readName(text: string, refuse: (message: string) => never): string {
  const name = text.replace(IN_BRACES, (_, part: string) => `{${part.trim().toLowerCase()}}`);
  const unknown = [...name.matchAll(IN_BRACES)].find(([whole]) => !isTemplate(whole))?.[1];
  const hint = unknown ? didYouMean(unknown, PARTS) : '';
  if (!isTemplate(name) && !hint) return cleanName(text);
  if (unknown !== undefined) refuse(`cannot fill in {${unknown}}.${hint} It takes {source}, {schema} and {table}.`);
  return /[{}]/.test(name.replace(IN_BRACES, '')) ? refuse('has a brace without its partner.') : name;
}
