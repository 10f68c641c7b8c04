import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { Command } from './engines.ts';

export interface Cost {
  readonly wall: number;
  /** User and system seconds of the process, its threads and its children. */
  readonly cpu: number;
  /** Peak resident megabytes. */
  readonly memory: number;
}

const TICKS_PER_SECOND = 100;

/** Linux adds a child's time to its parent's once it has ended. */
export function childrenCpu(pid = 'self'): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]!.split(' ');
  return (Number(fields[13]) + Number(fields[14])) / TICKS_PER_SECOND;
}

function peakMemory(pid: number | undefined): number {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
  } catch {
    return 0;
  }
}

/** Runs a command with its output going to /dev/null. */
export async function measure([program, ...args]: Command, env: NodeJS.ProcessEnv = {}): Promise<Cost> {
  const [cpuBefore, began] = [childrenCpu(), performance.now()];
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'ignore', 'pipe'] });
  let errors = '';
  child.stderr.on('data', (text) => {
    errors += text;
  });
  let memory = 0;
  const poll = setInterval(() => {
    memory = Math.max(memory, peakMemory(child.pid));
  }, 25);
  const [code] = await once(child, 'close').finally(() => clearInterval(poll));
  if (code !== 0) throw new Error(`${program} failed:\n${errors}`);
  return { wall: (performance.now() - began) / 1000, cpu: childrenCpu() - cpuBefore, memory };
}

export function medianCost(costs: readonly Cost[]): Cost {
  const median = (key: keyof Cost) => costs.map((cost) => cost[key]).sort((a, b) => a - b)[costs.length >> 1]!;
  return { wall: median('wall'), cpu: median('cpu'), memory: median('memory') };
}

/** Seconds since the call, on the clock and of this process's CPU. */
export function stopwatch() {
  const [started, used] = [performance.now(), process.cpuUsage()];
  return () => {
    const { user, system } = process.cpuUsage(used);
    return { wall: (performance.now() - started) / 1e3, cpu: (user + system) / 1e6 };
  };
}
