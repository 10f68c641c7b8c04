import { afterAll, vi } from 'vitest';

// The next file may run in this process.
afterAll(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});
