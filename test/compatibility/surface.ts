// What users of a built checkout can lean on, as a list of facts. A later release may only add to the list.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createDatabase } from '../support/databases.ts';
import { EVERY_KEY } from './every-key.ts';
import { cliOf, unpack } from './recording.ts';
import { afterRecording } from './shop.ts';

const isNested = (value) => typeof value === 'object' && value !== null && Object.keys(value).length > 0;

/** A fact for each value inside `value`. */
const values = (path, value) =>
  isNested(value)
    ? Object.entries(value).flatMap(([key, inner]) => values(`${path}.${key}`, inner))
    : [`${path} = ${JSON.stringify(value)}`];

/** A fact for each field inside `value`, with its type. */
function fields(path, value) {
  if (Array.isArray(value)) return [`${path}: list`, ...value.flatMap((item) => fields(`${path}[]`, item))];
  if (value === null || typeof value !== 'object') return [`${path}: ${value === null ? null : typeof value}`];
  return [`${path}: object`, ...Object.entries(value).flatMap(([key, inner]) => fields(`${path}.${key}`, inner))];
}

/** A fact for each key of a JSON Schema, and for each word that the key takes. */
function keys(path, { properties = {}, additionalProperties, items, anyOf = [], enum: words = [] }) {
  return [
    path,
    ...words.map((word) => `${path} takes ${word}`),
    ...anyOf.flatMap((choice) => keys(path, choice)),
    ...Object.entries(properties).flatMap(([key, inner]) => keys(`${path}.${key}`, inner)),
    ...(isNested(additionalProperties) ? keys(`${path}.*`, additionalProperties) : []),
    // A list may take the place of its one item.
    ...(items ? keys(path, items) : []),
  ];
}

const COMMANDS = ['init', 'doctor', 'plan', 'run', 'status', 'verify', 'query', 'model'];

async function flags(cli, command) {
  const help = await cli.text(command, '--help');
  const options = help.matchAll(/^ {2}((?:-\w, )?--[\w-]+)( <)?/gm);
  const choices = [...help.matchAll(/choices:((?:\s+"\w+",)+)/g)].flatMap(([, list]) => list.match(/\w+/g));
  return [
    `command ${help.match(/^Usage: tidemark (.*)/)[1].replace(/([<[])(?!options)\w+/, '$1argument')}`,
    // A command may gain arguments that can be left out.
    `command ${help.match(/^Usage: tidemark (.*?)( \[(?!options).*)?$/m)[1]}`,
    ...[...options].map(([, names, value]) => `flag ${command} ${names}${value ? ' <value>' : ''}`),
    ...choices.map((choice) => `flag ${command} takes ${choice}`),
  ];
}

/** The recorded lake has failed tables and differences, so the commands show their rarer fields too. */
async function outputs(cli, db) {
  const of = async (command, ...args) => fields(`json ${command}`, await cli.json(command, ...args));
  const before = await Promise.all([of('status'), of('verify'), of('plan'), of('doctor'), of('model')]);
  await db.sql('DROP VIEW parcels');
  const query = "SELECT 1 AS int, 1::bigint AS bigint, 1.5 AS decimal, DATE '2024-01-31' AS date, [true] AS list";
  return [...before, await of('plan', 'parcels'), await of('run'), await of('query', query)].flat();
}

/** The properties that CloudFormation cannot change without a new resource, for what holds state or is referred to. */
const REPLACED_BY = {
  'AWS::S3::Bucket': ['BucketName', 'BucketNamePrefix', 'BucketNamespace'],
  'AWS::DynamoDB::Table': ['TableName', 'KeySchema', 'AttributeDefinitions', 'ImportSourceSpecification'],
  'AWS::Glue::Database': ['CatalogId', 'DatabaseName', 'DatabaseInput.Name'],
  'AWS::Logs::LogGroup': ['LogGroupName'],
  'AWS::StepFunctions::StateMachine': ['StateMachineName', 'StateMachineType'],
  'AWS::SNS::Topic': ['TopicName', 'FifoTopic'],
  'AWS::EC2::SecurityGroup': ['GroupName', 'GroupDescription', 'VpcId'],
};

function resources(load, outdir, id, config) {
  const { App, Stack } = load('aws-cdk-lib');
  const stack = new Stack(new App({ outdir, context: { 'aws:cdk:disable-asset-staging': true } }), 'Data');
  new (load('tidemark').Tidemark)(stack, id, { config });
  const { Resources, Outputs } = stack.node.root.synth().getStackByName('Data').template;
  const kept = Object.entries(Resources).flatMap(([name, { Type, Properties, ...policies }]) => {
    const property = (path) => path.split('.').reduce((value, key) => value?.[key], Properties);
    if (!REPLACED_BY[Type]) return [];
    return [
      `resource ${name}: ${Type}, ${policies.DeletionPolicy ?? 'Delete'}, ${policies.UpdateReplacePolicy ?? 'Delete'}`,
      ...REPLACED_BY[Type].map((path) => `resource ${name}.${path} = ${JSON.stringify(property(path))}`),
    ];
  });
  return [...kept, ...Object.entries(Outputs).map(([name, { Description }]) => `output ${name}: ${Description}`)];
}

function library(checkout, outdir) {
  const load = createRequire(join(checkout, 'package.json'));
  const inVpc = {
    ...EVERY_KEY,
    deploy: { ...EVERY_KEY.deploy, vpc: { id: 'vpc-0123abcd', subnet_ids: 'subnet-0123abcd' } },
  };
  const plain = { sources: { plain: EVERY_KEY.sources.plain } };
  return [
    ...['tidemark', 'tidemark/core'].flatMap((entry) => Object.keys(load(entry)).map((it) => `export ${entry} ${it}`)),
    ...keys('key config', JSON.parse(readFileSync(join(checkout, 'tidemark.schema.json'), 'utf8'))),
    ...values('parsed config', load('tidemark/core').parseConfig(EVERY_KEY)),
    ...values('parsed defaults', load('tidemark/core').parseConfig(plain)),
    ...resources(load, outdir, 'Tidemark', plain),
    ...resources(load, outdir, 'Named', inVpc),
  ];
}

export async function surfaceOf(checkout, release) {
  const cwd = mkdtempSync(join(tmpdir(), 'tidemark-surface-'));
  const db = await createDatabase('postgres');
  try {
    await db.sql(afterRecording(db));
    unpack(release, 'postgres', join(cwd, 'lake'));
    const cli = cliOf(checkout, db, cwd);
    const facts = await Promise.all([outputs(cli, db), ...COMMANDS.map((command) => flags(cli, command))]);
    return [...new Set([...facts.flat(), ...library(checkout, join(cwd, 'cdk.out'))])].sort();
  } finally {
    await db.close();
    rmSync(cwd, { recursive: true });
  }
}
