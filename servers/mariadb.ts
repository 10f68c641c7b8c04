import { installed } from './installed.ts';
import { initialise, scratchFolder } from './launch.ts';
import { dataOptions, launchMysqld } from './mysqld.ts';

export async function startMariaDb(options: string[] = []) {
  const folder = scratchFolder('mariadb');
  const install = installed('mariadb-install-db', 'mariadb-server');
  await initialise(install, [...dataOptions(folder), '--skip-test-db', '--skip-name-resolve'], folder);
  return launchMysqld(installed('mariadbd', 'mariadb-server'), folder, options);
}
