import { DataError } from '../errors.ts';

/**
 * The version of everything that Tidemark stores: tracking items, plans, commits and fingerprints. Format 1 is format 2
 * without its optional fields, so it is read as it stands. A run raises an item's format when it takes the table, since
 * the release before would misread those fields.
 */
export const FORMAT = 2;

export function checkFormat(what: string, found: unknown): void {
  if (found === 1 || found === FORMAT) return;
  throw new DataError(
    `${what} has format ${found}, and this release reads formats up to ${FORMAT}. Upgrade to the release that wrote it.`,
  );
}
