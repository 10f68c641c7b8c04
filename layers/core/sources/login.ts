import type { SourceConfig } from '../config/types.ts';
import { ConfigError } from '../errors.ts';
import type { Secrets } from './secrets.ts';

/** All that it takes to connect. It holds a password, so it goes into no log, state or error. */
export interface Login {
  readonly host: string;
  readonly port: number;
  readonly database?: string;
  readonly user: string;
  readonly password?: string;
  /** `prefer` encrypts where the server can. */
  readonly tls: 'verify' | 'require' | 'prefer' | 'off';
  readonly ca?: string;
  /** The password is an RDS IAM token. */
  readonly iam: boolean;
}

type Partly = { -readonly [K in keyof Login]?: Login[K] };

const SSL_MODES: Record<string, Login['tls']> = {
  disable: 'off',
  disabled: 'off',
  false: 'off',
  allow: 'prefer',
  prefer: 'prefer',
  preferred: 'prefer',
  require: 'require',
  required: 'require',
  true: 'verify',
  'verify-ca': 'verify',
  'verify-full': 'verify',
  verify_ca: 'verify',
  verify_identity: 'verify',
};

export function loginFromUrl(text: string, variable: string): Partly {
  try {
    const url = new URL(text.trim().replace(/^jdbc:/, ''));
    const parameter = (name: string) => url.searchParams.get(name) ?? undefined;
    const part = (value: string) => decodeURIComponent(value) || undefined;
    if (url.hash || !(url.hostname || parameter('host'))) throw new Error('No host, or a # in the password.');
    return {
      host: parameter('host') ?? part(url.hostname)?.replace(/^\[|\]$/g, ''),
      port: Number(url.port) || undefined,
      database: part(url.pathname.slice(1)),
      user: part(url.username) ?? parameter('user'),
      password: part(url.password) ?? parameter('password'),
      tls: SSL_MODES[(parameter('sslmode') ?? parameter('ssl-mode') ?? parameter('ssl') ?? '').toLowerCase()],
    };
  } catch {
    throw new ConfigError(
      `${variable} is not a connection URL. Write it as postgres://user:password@host:port/database or mysql://…, ` +
        'with any of / ? # % in the password percent-encoded.',
    );
  }
}

function loginFromSecret(text: string, id: string): Partly {
  let secret: Record<string, unknown>;
  try {
    secret = { ...JSON.parse(text) };
  } catch {
    throw new ConfigError(
      `The secret ${id} is not JSON. It needs {"username", "password"} or {"db_user", "db_password"}.`,
    );
  }
  const field = (...names: string[]) => {
    const value = names
      .map((name) => secret[name])
      .find((found) => found !== undefined && found !== null && found !== '');
    return value === undefined ? undefined : String(value);
  };
  return {
    host: field('db_host', 'host'),
    port: Number(field('db_port', 'port')) || undefined,
    database: field('db_name', 'dbname'),
    user: field('db_user', 'username'),
    password: field('db_password', 'password'),
  };
}

export const fromEnvironment = (secrets: Secrets, variable?: string) =>
  (!secrets.deployed && variable && process.env[variable]) || undefined;

async function storedLogin(source: SourceConfig, secrets: Secrets): Promise<Partly> {
  const url = fromEnvironment(secrets, source.db_url_env);
  if (url) return loginFromUrl(url, source.db_url_env!);
  // A local run that names a variable means that variable, not whichever AWS account the shell is signed in to.
  if (source.db_url_env && !secrets.deployed) {
    throw new ConfigError(`The variable ${source.db_url_env} is not set. Set it to the database's connection URL.`);
  }
  return source.db_secret ? loginFromSecret(await secrets.read(source.db_secret), source.db_secret) : {};
}

export const isThisMachine = (host: string) => /^(localhost$|127\.|::1$|\/)/.test(host);

/** The URL or the secret comes first, and the config fills in what they leave out. */
export async function findLogin(source: SourceConfig, secrets: Secrets, defaultPort: number): Promise<Login> {
  const stored = await storedLogin(source, secrets);
  const host = stored.host ?? source.db_host;
  const user = stored.user ?? source.db_user;
  if (!host || !user) {
    const missing = host ? 'db_user' : 'db_host';
    throw new ConfigError(`Neither the config nor the secret or URL gives ${missing}. Add it to one of them.`);
  }
  const port = stored.port ?? source.db_port ?? defaultPort;
  const password = source.db_iam_auth
    ? await secrets.iamToken({ host, port, user })
    : (stored.password ?? fromEnvironment(secrets, source.db_password_env));
  const usual =
    secrets.deployed || source.tls_ca || source.db_iam_auth ? 'verify' : isThisMachine(host) ? 'off' : 'prefer';
  const tls = source.tls ?? stored.tls ?? usual;
  return {
    host,
    port,
    user,
    password,
    database: stored.database ?? source.db_name,
    tls,
    ca: source.tls_ca,
    iam: source.db_iam_auth,
  };
}
