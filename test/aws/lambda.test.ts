import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { NO_ACCOUNT } from './local-aws.ts';

const source = (path) => JSON.stringify(new URL(`../../${path}`, import.meta.url).href);
const node = (script, env) =>
  String(execFileSync(process.execPath, ['--input-type=module', '-e', script], { env: { ...NO_ACCOUNT, ...env } }));

test('importing a handler loads nothing of AWS', () => {
  const script = `
    import { registerHooks } from 'node:module';
    registerHooks({ load: (url, context, next) => (console.log(url), next(url, context)) });
    await import(${source('lambdas/commit.ts')});`;
  const loaded = node(script);
  expect(loaded).toContain('/aws/lambda.ts');
  expect(loaded).not.toMatch(/@aws-|@smithy/);
});

test("an error is logged with its table and rethrown by name, without a driver's details", () => {
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'tidemark-config.json'), '{"deploy":{}}');
  const script = `
    import { onLambda } from ${source('layers/core/aws/lambda.ts')};
    console.log = process.stderr.write = (text) => process.stdout.write(text);
    const failure = Object.assign(new RangeError('It broke'), { sql: 'private', cause: new Error('private') });
    const handler = onLambda('plan', () => Promise.reject(failure));
    const error = await handler({ run: 'r', table: 'orders' }, { awsRequestId: 'id' }).catch((error) => error);
    console.log(JSON.stringify({ ...error, cause: error.cause?.message, message: error.message }));`;
  const output = node(script, {
    TIDEMARK_DEPLOYMENT: 'Tidemark',
    TIDEMARK_LAKE_URI: 's3://lake',
    TIDEMARK_TRACKING_TABLE: 'tracking',
    TIDEMARK_GLUE_DATABASE: 'db',
    NODE_PATH: folder,
  });
  const [logged, thrown] = output.split('\n').map((line) => JSON.parse(line));
  expect(logged).toMatchObject({ level: 'ERROR', message: 'It broke', step: 'plan', run: 'r', table: 'orders' });
  expect(thrown).toMatchObject({ name: 'RangeError', message: 'It broke' });
  expect(output).not.toContain('private');
});
