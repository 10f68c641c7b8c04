import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { codeOf } from '../errors.ts';

export const localHolder = () => `local:${hostname()}:${process.pid}`;

/** A holder on this machine can be seen to have died, which saves waiting for its lease to expire. */
export function hasDied(holder: string): boolean {
  const [kind, host, pid] = holder.split(':');
  if (kind !== 'local' || host !== hostname()) return false;
  try {
    process.kill(Number(pid), 0);
    // A dead process keeps its id until it is reaped, which in a container with no init is never.
    return /^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}
