import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

/** Times and sizes vary, and the columns' widths with them. */
const steady = (text) => text.replace(/[\d.]+ (s|kB)\b/g, '_').replace(/ +/g, ' ');

test('the README shows what the demo prints', async () => {
  const [, shown] = /## The demo.*?```text\n(.*?)```/s.exec(readFileSync('README.md', 'utf8'));
  const { stdout } = await promisify(execFile)(process.execPath, ['demo/demo.ts']);
  for (const excerpt of shown.split('…\n')) expect(steady(stdout)).toContain(steady(excerpt));
});
