import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { describe, onTestFinished, test } from 'vitest';
import { createDatabase } from './databases.ts';
import { Lake } from './lake.ts';
import { serves } from './servers.ts';

export { engines, serves } from './servers.ts';

const leftOut = Object.assign(() => {}, { each: () => () => {} });

/** `test`, for a case that needs a certain server, as `serves` names it. Without that server, there is no such case. */
export const testOn = (kind, since) => (serves(kind, since) ? test : leftOut);
export const describeOn = (kind, since) => (serves(kind, since) ? describe : leftOut);

/** A database that lasts as long as the test, filled by `sql`: text, or a function of the database. */
export async function database(engine, sql, options) {
  const db = await createDatabase(engine, options);
  onTestFinished(() => db.close());
  if (sql) await db.sql(typeof sql === 'function' ? sql(db) : sql);
  return db;
}

/** A lake that lasts as long as the test. */
export function lakeFor(db, tables, options) {
  const lake = new Lake(db, tables, options);
  onTestFinished(() => lake.remove());
  return lake;
}

const CLI = fileURLToPath(new URL('../../dist/cli/tidemark.js', import.meta.url));

/** Starts the built CLI. Await it for `{ code, stdout, stderr }`, or use its `child`. */
export function tidemark(args, { env, cwd } = {}) {
  const child = spawn(process.execPath, [CLI, ...args], {
    cwd,
    env: { ...process.env, npm_lifecycle_event: '', ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
    });
  }
  onTestFinished(() => void child.kill('SIGKILL'));
  return Object.assign(
    once(child, 'close').then(([code]) => ({ code, ...output })),
    { child },
  );
}
