import { describe, expect, test } from 'vitest';
import { parseExecutionInput } from '../../layers/core/config/input.ts';
import { load, loadTable, refusal, withSource } from './files.ts';

describe("another tool's key gets an error that names ours", () => {
  test.each([
    ['watermark: updated_at', /\.watermark: .*hwm_col_name/],
    ['update_key: updated_at', /\.update_key: .*hwm_col_name/],
    ['cursor: updated_at', /\.cursor: .*hwm_col_name/],
    ['Cursor_Field: updated_at', /hwm_col_name/],
    ['primary_key: [id]', /\.primary_key: .*mirror\.key or history\.business_key/],
    ['history: { primary_key: id }', /\.history\.primary_key: .*business_key/],
    ['mode: incremental', /\.mode: .*extract_type, which is full or incremental/],
  ])('%s', (line, message) => expect(refusal(() => loadTable(line))).toMatch(message));

  test('on a source, and in the input of a run', () => {
    expect(refusal(() => load(withSource('mode: full')))).toMatch(/yaml:4: .*extract_type/);
    expect(refusal(() => parseExecutionInput({ mode: 'full' }))).toMatch(/mode: .*extract_type/);
  });

  test('but a column may have such a name', () => {
    expect(loadTable('columns: { rename: { mode: cursor } }').columns.rename).toEqual({ mode: 'cursor' });
  });
});

describe('a // comment', () => {
  const json = (tables) =>
    `{\n"sources": { "shop": { "db_engine": "mysql", "db_url_env": "U", "tables":\n${tables} } } }`;

  test.each([
    '// mine\n["a"]',
    '["a", // mine\n"b"]',
    '["a" /* mine */]',
    '[{ "extract_table": "a", "fetchsize": 1// mine\n}]',
    '[{ "extract_table": "a", "//": "mine" }]',
  ])('in JSON is to be removed: %j', (tables) => {
    const message = refusal(() => load(json(tables)));
    expect(message).toMatch(/:3: JSON has no comments\. Remove/);
    expect(message.split(':3:')[1]).not.toContain('#');
  });

  test('before JSON is too', () => {
    expect(refusal(() => load(`// mine\n${json('["a"]')}`))).toMatch(/:1: JSON has no comments/);
  });

  test('is not seen inside a string', () => {
    const where = `a = '" // b' /* c */`;
    const { tables } = load(json(JSON.stringify([{ extract_table: 'a', where }]))).sources.shop;
    expect(tables[0].where).toBe(where);
  });

  test('in YAML is to become #', () => {
    expect(refusal(() => loadTable('// name: a'))).toMatch(/yaml:8: .*Use #/);
  });
});
