import type { Engine } from '../config/types.ts';
import type { Advice } from './advice.ts';
import { mysqlAdvice } from './mysql/advice.ts';
import { postgresAdvice } from './postgres/advice.ts';

export const ADVICE: Readonly<Record<Engine, Advice>> = { postgres: postgresAdvice, mysql: mysqlAdvice };
