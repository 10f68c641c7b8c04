import { resolve } from 'node:path';
import { adviseOnKey } from './advice.ts';
import { duration } from './duration.ts';
import { ENGINE_NAMES } from './engines.ts';
import { inheritedKeys, type StatedSource } from './inherited.ts';
import { refuse, refusing } from './problems.ts';
import { arn, databaseName, host, matching, secretId, variableName } from './references.ts';
import { choice, flag, integer, scalar } from './scalars.ts';
import { schedule } from './schedule.ts';
import { listOf, section } from './shapes.ts';
import { table } from './table.ts';
import { readTextFile } from './text-file.ts';

function readPem(text: string): string {
  // The config is deployed as plain text.
  if (text.includes('PRIVATE KEY-----')) refuse('holds a private key. It takes only the certificates of authorities.');
  return text.includes('-----BEGIN CERTIFICATE-----') ? text : refuse('holds no certificate in PEM form.');
}

function checkSource(source: StatedSource): StatedSource {
  if (!source.db_secret && !source.db_url_env && !(source.db_host && source.db_user)) {
    refuse('has no way to connect. Give db_secret, db_url_env, or db_host with db_user.');
  }
  if (source.db_iam_auth && source.tls === 'off') refuse('cannot be off with db_iam_auth, which needs TLS.', 'tls');
  const hashing = source.tables.findIndex(({ columns }) => Object.values(columns.mask).includes('hash'));
  if (hashing >= 0 && !source.mask_key_secret && !source.mask_key_env) {
    refuse('a hash mask needs a key. Give the source mask_key_secret or mask_key_env.', 'tables', hashing, 'columns');
  }
  return source;
}

export const source = (baseDir: string) =>
  section(
    {
      db_engine: choice(ENGINE_NAMES).describe('The kind of database. MariaDB is mysql.'),
      db_secret: secretId.optional().describe('The name or ARN of the Secrets Manager secret that holds the login.'),
      db_url_env: variableName.optional().describe('Local runs: the variable that holds a connection URL.'),
      db_host: host.optional().describe('The host, where the secret or URL has none.'),
      db_port: integer(1, 65_535).optional().describe("The port. Default: the engine's."),
      db_name: databaseName.optional().describe('The database.'),
      db_user: databaseName.optional().describe('The user.'),
      db_password_env: variableName.optional().describe('Local runs: the variable that holds the password.'),
      db_iam_auth: flag.prefault(false).describe('Log in with an RDS IAM token in place of a password.'),
      db_resource_id: matching(/^(db|cluster|prx)-\w+$/, 'a resource id, which begins with db-, cluster- or prx-')
        .optional()
        .describe('Narrows the IAM login to this instance, cluster or proxy.'),
      db_secret_kms_key_arn: arn('kms', 'a KMS key')
        .optional()
        .describe("The key that encrypts this source's secrets."),
      tls: choice({
        verify: ['verify-full', 'verify_full', 'verify_identity', 'true', 'on', 'yes'],
        require: ['required'],
        off: ['disable', 'disabled', 'false', 'no'],
      })
        .optional()
        .describe('require encrypts without checking the certificate. Default when deployed: verify.'),
      tls_ca: scalar(readPem).optional().describe('The certificate authorities to trust, as PEM text.'),
      tls_ca_file: scalar((path) => readPem(readTextFile(resolve(baseDir, path)).trim()))
        .optional()
        .describe('The same, from a file.'),
      max_connections: integer(1, 1000).prefault(4).describe('The most connections to this source, over all runs.'),
      late_commit_window: duration()
        .prefault('1h')
        .describe('How long a transaction may stay open where the source cannot list them.'),
      mask_key_secret: secretId.optional().describe('The secret that holds the key for hash masks.'),
      mask_key_env: variableName.optional().describe('Local runs: the variable that holds the key for hash masks.'),
      schedule: schedule.optional().describe("When this source's tables run."),
      ...inheritedKeys,
      tables: listOf(table(baseDir), 1).describe('The tables to copy: each a name, or an entry with settings.'),
    },
    adviseOnKey,
  ).transform(
    refusing(({ tls_ca_file, ...rest }) => {
      if (tls_ca_file && rest.tls_ca) refuse('cannot go with tls_ca. Give one of them.', 'tls_ca_file');
      return checkSource({ ...rest, ...(tls_ca_file && { tls_ca: tls_ca_file }) });
    }),
  );
