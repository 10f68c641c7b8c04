import { DataError } from '../errors.ts';

/** The version of everything that Tidemark stores: tracking items, plans, commits and fingerprints. */
export const FORMAT = 1;

export function checkFormat(what: string, found: unknown): void {
  if (found === FORMAT) return;
  throw new DataError(
    `${what} has format ${found}, and this release reads format ${FORMAT}. Upgrade to the release that wrote it.`,
  );
}
