import { concurrently } from '../concurrently.ts';
import type { Publisher } from './table-format.ts';

const FILES_AT_ONCE = 64;
/** Enough for that many more copies, or for what follows them: ten thousand partitions, or the files' manifests. */
const RESERVE_MS = 300_000;

const isPressed = ({ invocation }: Publisher) => invocation.getRemainingTimeInMillis() <= RESERVE_MS;

/** Returns how many files are in place, which is all of them unless time ran short. */
export async function copyFiles(
  files: readonly { key: string; live: string }[],
  publisher: Publisher,
): Promise<number> {
  const from = publisher.publishing.copied;
  let copied = from;
  while (copied < files.length && (copied === from || !isPressed(publisher))) {
    publisher.signal.throwIfAborted();
    const some = files.slice(copied, copied + FILES_AT_ONCE);
    await concurrently(some, ({ key, live }) => publisher.world.store.copy(key, live));
    copied += some.length;
  }
  return copied;
}

/** Copies the files, and says how far it came unless there is time left to show them as well. */
export async function copyInTime(files: Parameters<typeof copyFiles>[0], publisher: Publisher) {
  const copied = await copyFiles(files, publisher);
  return copied > publisher.publishing.copied && isPressed(publisher) ? { copied } : undefined;
}
