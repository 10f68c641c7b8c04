import { existsSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

/** The same from this folder and from the bundle's. */
const OWN = fileURLToPath(new URL('../../tidemark.schema.json', import.meta.url));
const INSTALLED = 'node_modules/tidemark/tidemark.schema.json';

/** Where an editor finds the JSON Schema from a config. A project's own copy is there for its other developers too. */
export function schemaFor(config: string): string | undefined {
  const folder = dirname(resolve(config));
  let above = folder;
  while (!existsSync(resolve(above, INSTALLED)) && above !== dirname(above)) above = dirname(above);
  const file = [resolve(above, INSTALLED), OWN].find((path) => existsSync(path));
  if (!file) return undefined;
  const path = relative(folder, file).replaceAll(sep, '/');
  // Editors read the comment up to its first space.
  return /^[\w./@+-]+$/.test(path) ? path.replace(/^(?!\.\.\/)/, './') : pathToFileURL(file).href;
}
