import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // With TEST_SERVER, a file may hold no case for that server.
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
