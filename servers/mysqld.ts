import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, launch } from './launch.ts';
import { PASSWORD } from './postgres.ts';

// What MariaDB and MySQL have in common.

export const dataOptions = (folder: string) => [
  '--no-defaults',
  `--datadir=${join(folder, 'data')}`,
  `--tmpdir=${folder}`,
  '--innodb-log-file-size=32M',
];

export async function launchMysqld(command: string, folder: string, options: readonly string[]) {
  const setup = join(folder, 'setup.sql');
  const admin = `CREATE USER admin IDENTIFIED BY '${PASSWORD}';\nGRANT ALL ON *.* TO admin WITH GRANT OPTION;\n`;
  writeFileSync(setup, admin, { mode: 0o644 });
  const port = await freePort();
  const args = [
    ...dataOptions(folder),
    `--port=${port}`,
    '--bind-address=127.0.0.1',
    `--socket=${join(folder, 'socket')}`,
    `--init-file=${setup}`,
    '--skip-name-resolve',
    '--character-set-server=utf8mb4',
    '--max-allowed-packet=256M',
    '--innodb-flush-log-at-trx-commit=0',
    ...options,
  ];
  return launch({ command, args, folder, port, ready: /ready for connections/, stopSignal: 'SIGKILL' });
}
