import type { Engine } from '../config/types.ts';
import type { Advice } from './advice.ts';
import type { Dialect } from './dialect.ts';
import { mysqlAdvice } from './mysql/advice.ts';
import { mysql } from './mysql/dialect.ts';
import { postgresAdvice } from './postgres/advice.ts';
import { postgres } from './postgres/dialect.ts';

export const DIALECTS: Readonly<Record<Engine, Dialect>> = { postgres, mysql };

export const ADVICE: Readonly<Record<Engine, Advice>> = { postgres: postgresAdvice, mysql: mysqlAdvice };
