import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CONFIG_FILE, ENVIRONMENT } from '../layers/core/aws/deployment.ts';
import { CACHE } from './contenders.ts';

const DIST = join(import.meta.dirname, '../dist');

// The handler builds its clients at its first call, so it is called, against a closed port, until its first request.
const SCRIPT = `
  const began = performance.now();
  const { handler } = require(process.argv[1]);
  const loaded = performance.now() - began;
  require('node:diagnostics_channel').subscribe('net.client.socket', () => {
    const duckdb = Object.keys(require.cache).some((path) => path.includes('duckdb'));
    const firstRequest = performance.now() - began;
    require('parquet-wasm/node');
    console.log(JSON.stringify({ loaded, firstRequest, duckdb, arrow: performance.now() - began - firstRequest }));
    process.exit();
  });
  handler({ run: 'none', table: 'none' }, { awsRequestId: '', getRemainingTimeInMillis: () => 900000 });`;

/** Milliseconds for a new process to load the built extract handler and its layer, to reach its first request, and to load Arrow's writer. */
function coldStart(): { loaded: number; firstRequest: number; arrow: number; duckdb: boolean } {
  const configLayer = join(CACHE, 'config-layer');
  mkdirSync(configLayer, { recursive: true });
  writeFileSync(join(configLayer, CONFIG_FILE), '{"sources":{}}');
  const env = {
    NODE_PATH: `${join(DIST, 'layer/nodejs/node_modules')}:${configLayer}`,
    ...Object.fromEntries(Object.values(ENVIRONMENT).map((name) => [name, 'bench'])),
    [ENVIRONMENT.lake]: 's3://bench',
    AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'bench',
    AWS_SECRET_ACCESS_KEY: 'bench',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  return JSON.parse(
    execFileSync(process.execPath, ['-e', SCRIPT, join(DIST, 'functions/read/index.js')], {
      env,
      cwd: tmpdir(),
      encoding: 'utf8',
    }),
  );
}

export function coldStarts(): string {
  const starts = Array.from({ length: 9 }, coldStart);
  const median = (key: 'loaded' | 'firstRequest' | 'arrow') =>
    starts.map((start) => Math.round(start[key])).sort((a, b) => a - b)[4];
  return (
    `Cold start of extract: loaded in ${median('loaded')} ms, first request after ${median('firstRequest')} ms, ` +
    `${median('arrow')} ms more for Arrow's writer, DuckDB ${starts[0]!.duckdb ? '' : 'not '}loaded`
  );
}
