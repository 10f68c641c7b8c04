import type { Login } from '../login.ts';
import { isHarmless } from '../settings/harmless.ts';
import { refuse, type Setting, settingOf, unsupported } from '../settings/setting.ts';
import { isAboutTls } from '../settings/tls.ts';

/** JDBC's `sessionVariables` is `a=1,b='x,y'`. */
function variablesOf({ name, value, holder }: Setting): Setting[] {
  const assignments = value.replace(/'[^']*'|"[^"]*"/g, "''").split(/[,;]/);
  return assignments.map((text) => {
    const variable = /^\s*(?:@@)?(?:session\.)?(@?\w+)\s*=/i.exec(text)?.[1];
    return variable ? settingOf(variable, text, `${name} in ${holder}`) : settingOf(name, value, holder);
  });
}

/** What a URL or a secret asks of a MySQL connection, beyond its address and TLS. */
export function readParameters({ settings = [], database }: Pick<Login, 'settings' | 'database'>) {
  let cleartext = false;
  const given = settings.filter(({ value }) => value !== '');
  for (const setting of given.flatMap((one) => (one.key === 'sessionvariables' ? variablesOf(one) : one))) {
    const { key, value } = setting;
    if (key === 'allowcleartextpasswords' || key === 'enablecleartextplugin') cleartext = /^(true|1)$/i.test(value);
    else if (['schema', 'currentschema', 'searchpath'].includes(key)) {
      // Prisma's template for a URL has `schema=public`, which it passes over on MySQL.
      if (value === 'public') continue;
      database ??= value;
      if (value !== database) refuse(setting, 'disagrees with the database. On MySQL the two are the same: keep one.');
    } else if (!isHarmless(setting) && !isAboutTls(setting)) unsupported(setting);
  }
  return { database, cleartext };
}
