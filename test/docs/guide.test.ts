import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { database } from '../support/fixtures.ts';

const blocksOf = (text) =>
  [...text.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, code]) => ({ language, code }));

test("the guide's local steps give what it shows, and so do its deployed config and query", async () => {
  const db = await database('postgres');
  const cwd = mkdtempSync(join(tmpdir(), 'tidemark-guide-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const page = readFileSync('docs/guide.md', 'utf8')
    .replace(/postgres:\/\/\S+/, db.url)
    .replace(/\bshop(?=\b|_)/g, db.name);
  const [local, deployed] = page.split('## Deploy it').map(blocksOf);

  // Each block gets a shell of its own, so it begins with what the reader has exported by then.
  const preamble = ['tidemark() { "$NODE" "$CLI" "$@"; }', ...page.match(/^export .*/gm)];
  const env = { ...process.env, npm_lifecycle_event: '', NODE: process.execPath, CLI: resolve('dist/cli/tidemark.js') };
  const shell = async (code) =>
    (await promisify(execFile)('sh', ['-ec', [...preamble, code].join('\n')], { cwd, env })).stdout;

  expect(local.map(({ language }) => language)).toEqual(['sql', 'sh', 'sql', 'sh', 'text']);
  const [create, copy, change, copyAgain, shown] = local.map(({ code }) => code);
  await db.sql(create);
  await shell(copy);
  await db.sql(change);
  expect((await shell(copyAgain)).replaceAll('\r', '').slice(-shown.length)).toBe(shown);
  expect(await shell(`tidemark query "SELECT count(*) AS n FROM ${db.name}_orders_changes" --csv`)).toMatch(
    /^n\s+4\s+$/,
  );

  const deployedAs = (wanted) => deployed.find(({ language }) => language === wanted).code;
  writeFileSync(join(cwd, 'tidemark.yaml'), deployedAs('yaml'));
  const athena = deployedAs('sql').replace('tidemark.', '');
  const rows = await shell(`tidemark run --lake other >&2; tidemark query "${athena}" --lake other --csv`);
  expect(rows.split(/\r?\n/).sort()).toEqual(shown.split('\n').sort());
});
