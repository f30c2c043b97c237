import { isDeepStrictEqual } from 'node:util';
import type { DataWriter } from '../connector/write.js';
import { RowEncoder } from '../data/rows/row-encoder.js';
import { parseSchema } from '../data/schema/parse-schema.js';
import type { Row } from '../data/schema/types.js';
import { messageOf } from '../errors.js';
import { TRIAL_SCHEMA, type Trial } from './connector-trial.js';

/** What a connector may promise, beyond that no committed row is lost. */
export type Guarantee =
  /** No row is seen before its job commits, or after its job aborts. */
  | 'atomic'
  /** Failed and duplicate attempts add no row. */
  | 'exactly-once'
  /** Its factory has a recipe, so that tasks run on threads and other machines. */
  | 'portable'
  /** It takes a stream's epochs. */
  | 'streaming'
  /** An epoch that is committed a second time adds no row. It implies `streaming`. */
  | 'idempotent-epochs';

type Claims = ReadonlySet<Guarantee>;

export interface Rule {
  readonly name: string;
  /** The rule holds for a connector that claims any of these. Without them, it holds for all. */
  readonly onlyIf?: readonly Guarantee[];
  check(trial: Trial, claims: Claims): Promise<void>;
}

export const RULES: readonly Rule[] = [
  { name: 'appends', check: appends },
  { name: 'empty input', check: emptyInput },
  { name: 'reused rows', check: reusedRows },
  { name: 'retries', check: retries },
  { name: 'duplicate attempts', check: duplicateAttempts },
  { name: 'abort with empty slots', check: abortWithEmptySlots },
  { name: 'hidden until the commit', onlyIf: ['atomic'], check: hiddenUntilTheCommit },
  { name: 'a factory that can travel', onlyIf: ['portable'], check: travels },
  { name: 'repeated epochs', onlyIf: ['streaming', 'idempotent-epochs'], check: repeatedEpochs },
];

async function appends(trial: Trial): Promise<void> {
  const [first, second] = [[values('a'), values('b', 2000), values('c')], [values('d')]];
  await trial.runJob(await trial.newWrite(), first);
  await trial.expect('after a job of three tasks', first.flat());
  await trial.runJob(await trial.newWrite(), second);
  await trial.expect('after a second job', [...first, ...second].flat());
}

async function emptyInput(trial: Trial): Promise<void> {
  await trial.runJob(await trial.newWrite(), []);
  await trial.expect('after a job with no rows', []);
  await trial.runJob(await trial.newWrite(), [[], values('a'), []]);
  await trial.expect('after a job in which two tasks had no rows', values('a'));
}

/** `write` is there for any caller, even where the engine prefers `writeBatch`. */
async function reusedRows(trial: Trial): Promise<void> {
  const { write, factory } = await trial.begin(1);
  const writer = await trial.newWriter(factory, 0, 0);
  const row = { value: '' };
  for (const value of values('a')) {
    row.value = value;
    await writer.write(row);
  }
  row.value = 'changed after the last write';
  const message = await trial.commitTask(writer);
  await write.onDataWriterCommit?.(message);
  await write.commit([message]);
  await trial.expect('after one object was changed and written again and again', values('a'));
}

/** One attempt fails and cleans up. The next dies with its worker, so that neither `abort` nor `close` is called. */
async function retries(trial: Trial, claims: Claims): Promise<void> {
  const { write, factory } = await trial.begin(1);
  const all = values('a', 200);
  const failed = await trial.newWriter(factory, 0, 0);
  await feed(failed, all.slice(0, 150));
  await trial.abortTask(failed);
  await feed(await trial.newWriter(factory, 0, 1), all.slice(0, 100));
  const last = await trial.newWriter(factory, 0, 2);
  await feed(last, all);
  const message = await trial.commitTask(last);
  await write.onDataWriterCommit?.(message);
  await write.commit([message]);
  await trial.expect('after two failed attempts and a good one', all, claims.has('exactly-once') ? [] : all);
}

/** The rivals get rows that can be told apart, which shows whose were published. Each partition has another winner. */
async function duplicateAttempts(trial: Trial, claims: Claims): Promise<void> {
  const { write, factory } = await trial.begin(2);
  const messages: unknown[] = [];
  const [won, lost] = [
    [values('won 0'), values('won 1')],
    [values('lost 0'), values('lost 1')],
  ];
  for (const partitionId of [0, 1]) {
    const rivals = [
      await trial.newWriter(factory, partitionId, 2 * partitionId),
      await trial.newWriter(factory, partitionId, 2 * partitionId + 1),
    ];
    const [winner, loser] = [rivals[partitionId], rivals[1 - partitionId]];
    await Promise.all([feed(winner, won[partitionId]), feed(loser, lost[partitionId])]);
    messages.push(await trial.commitTask(winner));
    await write.onDataWriterCommit?.(messages[partitionId]);
    // Without the coordinator both may commit, and the driver keeps the first message.
    await ((write.useCommitCoordinator?.() ?? true) ? trial.abortTask(loser) : trial.commitTask(loser));
  }
  await write.commit(messages);
  const spare = claims.has('exactly-once') ? [] : [...won, ...lost].flat();
  await trial.expect('after two attempts at each task ran side by side', won.flat(), spare);
}

async function abortWithEmptySlots(trial: Trial, claims: Claims): Promise<void> {
  const [kept, dropped, later] = [values('kept'), values('aborted'), values('later')];
  await trial.runJob(await trial.newWrite(), [kept]);
  await (await trial.begin(2)).write.abort([null, null]);

  const { write, factory } = await trial.begin(3);
  const done = await trial.newWriter(factory, 1, 0);
  await feed(done, dropped);
  const message = await trial.commitTask(done);
  await write.onDataWriterCommit?.(message);
  await trial.abortTask(await trial.newWriter(factory, 0, 1));
  await write.abort([null, message, null]);
  const spare = claims.has('atomic') ? [] : dropped;
  await trial.expect('after an abort', kept, spare);
  await trial.runJob(await trial.newWrite(), [later]);
  await trial.expect('after an abort and another job', [...kept, ...later], spare);
}

async function hiddenUntilTheCommit(trial: Trial): Promise<void> {
  const { write, factory } = await trial.begin(1);
  const writer = await trial.newWriter(factory, 0, 0);
  await feed(writer, values('a'));
  await trial.expect('before the task committed', []);
  const message = await trial.commitTask(writer);
  await write.onDataWriterCommit?.(message);
  await trial.expect('after the task committed and before the job did', []);
  await write.commit([message]);
  await trial.expect('after the job committed', values('a'));
}

async function travels(trial: Trial): Promise<void> {
  const { write, factory } = await trial.begin(1);
  const recipe = factory.recipe?.();
  await write.abort([null]);
  if (!recipe) throw new Error('its factory has no recipe');
  try {
    structuredClone(recipe);
  } catch (cause) {
    throw new Error(`its recipe is not plain data: ${messageOf(cause)}`, { cause });
  }
  const partitions = [values('a'), values('b')];
  await trial.runJob(await trial.newWrite(), partitions, 2);
  await trial.expect('after a job on two threads', partitions.flat());
}

/** The repeat is divided in another way, as it may be after a restart with more workers. */
async function repeatedEpochs(trial: Trial, claims: Claims): Promise<void> {
  const [first, second] = [values('epoch 0'), values('epoch 1')];
  const epochs = [0, 1].map((epochId) => ({ epochId, offset: { read: epochId + 1 } }));
  const spare = claims.has('idempotent-epochs') ? [] : [...first, ...second];
  await trial.runJob(await trial.newWrite(epochs[0]), [first]);
  await trial.expect('after epoch 0', first);
  await trial.runJob(await trial.newWrite(epochs[0]), [first.slice(0, 5), first.slice(5)]);
  await trial.expect('after epoch 0 was committed again', first, spare);
  await trial.runJob(await trial.newWrite(epochs[1]), [second]);
  await trial.expect('after epoch 1', [...first, ...second], spare);
  const last = await trial.lastEpoch();
  if (last !== 'not kept' && !isDeepStrictEqual({ epochId: last?.epochId, offset: last?.offset }, epochs[1]))
    throw new Error(`lastEpoch gave ${JSON.stringify(last)} and not ${JSON.stringify(epochs[1])}`);
}

function values(label: string, count = 20): string[] {
  return Array.from({ length: count }, (_, index) => `${label} ${index}`);
}

/** Hands rows over by the method that the engine would choose. */
async function feed(writer: DataWriter, list: readonly string[]): Promise<void> {
  async function* rows(): AsyncGenerator<Row> {
    for (const value of list) yield { value };
  }
  if (writer.writeBatch) {
    const encoder = new RowEncoder(parseSchema(TRIAL_SCHEMA));
    const batches = [...list.map((value) => encoder.append({ value })), encoder.flush()];
    for (const batch of batches) if (batch) await writer.writeBatch(batch);
  } else if (writer.writeAll) await writer.writeAll(rows());
  else for await (const row of rows()) await writer.write(row);
}
