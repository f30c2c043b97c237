import { setImmediate as nextTurn } from 'node:timers/promises';
import type { DataWriter } from '../connector/write.js';
import type { ColumnBatch } from '../data/batches/batch.js';
import { eachRow, toRows } from '../data/rows/to-rows.js';
import { bestEffort, LakesinkError, throwIfAborted } from '../errors.js';
import { PartitionBatches } from './scans/partition-batches.js';
import type { Driver, Task, TaskResult } from './scheduler.js';

/** Runs one attempt, on whatever thread calls it. Its writer commits or aborts, and is always closed. */
export async function runTask(task: Task, driver: Driver): Promise<TaskResult> {
  const writer = await task.writerFactory.createWriter(task.partitionId, task.taskId);
  let result: TaskResult;
  try {
    result = await writeAndCommit(writer, task, driver);
  } catch (error) {
    await giveUp(writer);
    throw error;
  }
  await (result.outcome === 'committed' ? writer.close() : giveUp(writer));
  return result;
}

async function giveUp(writer: DataWriter): Promise<void> {
  await bestEffort(() => writer.abort());
  await bestEffort(() => writer.close());
}

async function writeAndCommit(writer: DataWriter, task: Task, driver: Driver): Promise<TaskResult> {
  const use = { reuse: writer.writeBatch !== undefined && writer.copiesBatches === true };
  const input = new PartitionBatches(task.readerFactory, task.inputs, task.schema, driver.signal, use);
  let numRows = 0;
  let drained = false;
  async function* batches(): AsyncGenerator<ColumnBatch> {
    for await (const batch of input) {
      if (batch.numRows > 0) yield batch;
      numRows += batch.numRows;
      driver.report({
        numRows,
        bytesRead: input.metrics().find(({ name }) => name === 'bytesRead')?.value ?? 0,
      });
      // Rows from memory need no I/O, and would otherwise keep signals and timers waiting.
      await nextTurn();
    }
    drained = true;
  }

  await feed(writer, batches());
  // A writeAll that stops early, or swallows the input's error, must not pass for a whole partition.
  if (!drained) throw new LakesinkError('WRITE_FAILED', 'writeAll returned before it had taken every row.');
  throwIfAborted(driver.signal);
  if (task.useCommitCoordinator && !(await driver.canCommit())) return { outcome: 'denied' };
  const message = await writer.commit();
  return {
    outcome: 'committed',
    message,
    numRows,
    metrics: [...input.metrics(), ...(writer.currentMetricsValues?.() ?? [])],
  };
}

async function feed(writer: DataWriter, batches: AsyncIterable<ColumnBatch>): Promise<void> {
  if (writer.writeBatch) {
    for await (const batch of batches) await writer.writeBatch(batch);
  } else if (writer.writeAll) {
    await writer.writeAll(eachRow(batches));
  } else {
    for await (const batch of batches) {
      for (const row of toRows(batch)) {
        const pending = writer.write(row);
        if (pending) await pending;
      }
    }
  }
}
