import { isWildcard } from '../config/table-pattern.ts';
import type { TableConfig } from '../config/types.ts';
import { nameClash } from '../lake/lease.ts';
import type { Origin, TrackingItem } from '../lake/tracker.ts';
import { cleanName, nameDigest } from '../values/names.ts';
import type { Target } from './run.ts';
import { catalogName, OUTPUTS, stagesOf } from './stages.ts';

/** A source table that an entry of the config means. */
export type Match = Omit<Target, 'name'> & { readonly config: TableConfig };

/** A name in the lake, and the table that has it. */
export type Named = Pick<TrackingItem, 'source' | 'origin'>;

export const idOf = ({ source, schema, table }: Origin) => JSON.stringify([source, schema, table]);

const catalogNames = (name: string, table: TableConfig) =>
  stagesOf(table).flatMap((stage) => (OUTPUTS.includes(stage) ? catalogName(name, stage, stagesOf(table)) : []));

/** A table keeps the name that it has in the tracker. A new one whose name is taken gets a digest of its own after it. */
export function nameTargets(matches: readonly Match[], items: readonly Named[]): Target[] {
  const owners = new Map(items.flatMap(({ source, origin }) => (origin ? [[source, idOf(origin)] as const] : [])));
  const configured = new Set(matches.map(({ origin }) => idOf(origin)));
  const choices = ({ origin }: Match) => {
    const usual = cleanName(`${origin.source}_${origin.table}`);
    return [usual, `${usual}_${nameDigest(idOf(origin))}`] as const;
  };

  const named = new Map<Match, string>();
  const taken = new Map<string, Match>();
  const give = (pick: (match: Match) => string | undefined) => {
    for (const match of matches) {
      const name = named.has(match) ? undefined : pick(match);
      if (name === undefined) continue;
      named.set(match, name);
      for (const claimed of catalogNames(name, match.config))
        if (claimed === name || !taken.has(claimed)) taken.set(claimed, match);
    }
  };
  give((match) => (match.placeholder ? `${match.origin.source}:${match.pattern}` : match.config.name));
  give((match) =>
    choices(match).find((name) => owners.get(name) === idOf(match.origin) && named.get(taken.get(name)!) !== name),
  );
  give((match) => {
    const [usual, distinct] = choices(match);
    // An entry that now names another table keeps its name, so that the change is reported rather than missed.
    const owned = owners.has(usual) && (configured.has(owners.get(usual)!) || isWildcard(match.pattern));
    return owned || catalogNames(usual, match.config).some((name) => taken.has(name)) ? distinct : usual;
  });

  return matches.map((match) => {
    const { config, ...target } = match;
    const name = named.get(match)!;
    const clash = catalogNames(name, config).find((claimed) => taken.get(claimed) !== match);
    const problem = clash ? { name: 'ConfigError', message: nameClash(clash) } : undefined;
    return { ...target, name, problem: target.problem ?? problem };
  });
}
