import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { freePort, launch, scratchFolder, unprivileged } from '../../servers/launch.ts';
import { PASSWORD } from '../../servers/postgres.ts';
import { serves } from './servers.ts';

const handOver = (data) => unprivileged.uid && execFileSync('chown', ['-R', String(unprivileged.uid), data]);

/** A base backup of the server that `db` is on, and `start(settings)`, which serves it until `stop` or the test's end. */
export async function backUp(primary, db, { standby = false } = {}) {
  const folder = scratchFolder('copy');
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const data = join(folder, 'data');
  const [begin, end] = serves('postgres', 15)
    ? ["pg_backup_start('copy', true)", 'pg_backup_stop(false)']
    : ["pg_start_backup('copy', true, false)", 'pg_stop_backup(false, false)'];
  await db.sql(`SELECT ${begin}`);
  cpSync(primary.data, data, { recursive: true });
  const [{ labelfile }] = await db.sql(`SELECT labelfile FROM ${end}`);
  if (!standby) cpSync(join(primary.data, 'pg_wal'), join(data, 'pg_wal'), { recursive: true });
  rmSync(join(data, 'postmaster.pid'));
  writeFileSync(join(data, 'backup_label'), labelfile);
  if (standby) writeFileSync(join(data, 'standby.signal'), '');
  execFileSync('chmod', ['700', data]);

  const port = await freePort();
  const [command] = readFileSync(join(primary.data, 'postmaster.opts'), 'utf8').split(' "');
  const following = standby && {
    primary_conninfo: `host=127.0.0.1 port=${primary.port} user=postgres password=${PASSWORD}`,
  };
  async function start(settings = {}) {
    handOver(data);
    const all = {
      port,
      listen_addresses: '127.0.0.1',
      unix_socket_directories: '',
      fsync: 'off',
      ...following,
      ...settings,
    };
    const args = ['-D', data, ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])];
    const options = { command, args, folder: scratchFolder('server'), port, ready: /ready to accept/ };
    const server = await launch({ ...options, stopSignal: 'SIGINT' });
    onTestFinished(server.stop);
    return server;
  }
  return { data, port, url: db.url.replace(`:${primary.port}/`, `:${port}/`), start };
}

function crc32c(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return ~crc >>> 0;
}

const [SEGMENT, PAGE, PAGE_HEADER] = [2 ** 24, 8192, 24];
/** Offsets in pg_control, in a record of the log, and in a checkpoint. */
const AT = { lsn: 32, copy: 40, crc: 20, data: 24, checkpoint: 26, nextXid: 24, oldestXid: 44 };
const XIDS_PER_FILE = 2 ** 20;

/**
 * Sets the next transaction id of a server that was frozen and stopped, in both copies of its last checkpoint.
 * pg_resetwal does the same, but the builds on npm lack it.
 */
export function setNextXid(data, xid) {
  const set = (checkpoint) => {
    checkpoint.writeBigUInt64LE(BigInt(xid), AT.nextXid);
    checkpoint.writeUInt32LE((xid - 1) % 2 ** 32, AT.oldestXid);
  };
  const control = readFileSync(join(data, 'global/pg_control'));
  // It ends in its checksum, at a place that depends on the version.
  let end = AT.copy;
  while (control.readUInt32LE(end) !== crc32c(control.subarray(0, end))) end += 4;
  set(control.subarray(AT.copy));
  control.writeUInt32LE(crc32c(control.subarray(0, end)), end);
  writeFileSync(join(data, 'global/pg_control'), control);

  const lsn = Number(control.readBigUInt64LE(AT.lsn));
  const hex = (number, digits) => Math.floor(number).toString(16).toUpperCase().padStart(digits, '0');
  const name = readdirSync(join(data, 'pg_wal')).find((file) => file.endsWith(hex(lsn / SEGMENT, 16)));
  const log = readFileSync(join(data, 'pg_wal', name));
  const start = lsn % SEGMENT;
  const places = Array.from({ length: log.readUInt32LE(start) }, (_, i) =>
    (start % PAGE) + i < PAGE ? start + i : start + i + PAGE_HEADER,
  );
  const record = Buffer.from(places.map((place) => log[place]));
  set(record.subarray(AT.checkpoint));
  record.writeUInt32LE(crc32c([...record.subarray(AT.data), ...record.subarray(0, AT.crc)]), AT.crc);
  for (const [i, place] of places.entries()) log[place] = record[i];
  writeFileSync(join(data, 'pg_wal', name), log);
  writeFileSync(join(data, 'pg_xact', hex((xid % 2 ** 32) / XIDS_PER_FILE, 4)), Buffer.alloc(XIDS_PER_FILE / 4));
}
