import { defineConfig } from 'vitest/config';
import { serves } from './test/support/servers.ts';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // With TEST_SERVER, a file may be named for the other engine, or hold no case for this one.
    exclude: ['postgres', 'mysql'].filter((engine) => !serves(engine)).map((engine) => `test/**/*${engine}*{,/**}`),
    passWithNoTests: 'TEST_SERVER' in process.env,
    globalSetup: 'test/support/servers.ts',
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Much of the time goes to waiting for the databases.
    maxWorkers: 3,
    // The sources run as Node itself loads them. Vite's module wrappers would slow the decoders several times over.
    server: { deps: { external: [/\/(layers|lambdas|cli)\/(?!.*\.test\.ts)/] } },
    env: {
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_ACCESS_KEY_ID: 'test',
      AWS_SECRET_ACCESS_KEY: 'test',
      AWS_REGION: 'eu-west-1',
    },
  },
});
