import type { PartitionReaderFactory } from '../../connector/read.js';
import { type Portable, type Recipe, rebuild } from '../../connector/recipe.js';
import type { DataWriterFactory } from '../../connector/write.js';
import { type ErrorCode, type ErrorPlace, LakesinkError, messageOf, wrapError } from '../../errors.js';
import { systemCode } from '../../storage/system-error.js';
import { runTask } from '../run-task.js';
import type { Driver, Task, TaskResult } from '../scheduler.js';

/** A Task as plain data. */
export interface PortableTask extends Omit<Task, 'readerFactory' | 'writerFactory'> {
  readonly readerFactory: Recipe;
  readonly writerFactory: Recipe;
}

/** A TaskResult or an error, as plain data. */
export type PortableResult = TaskResult | { readonly outcome: 'failed'; readonly error: PortableError };

interface PortableError {
  readonly code: ErrorCode;
  readonly message: string;
  readonly place: ErrorPlace;
  readonly cause?: {
    readonly name: string;
    readonly message: string;
    readonly stack?: string;
    readonly code?: string;
  };
}

export function packTask(task: Task): PortableTask {
  return {
    ...task,
    readerFactory: recipeOf(task.readerFactory),
    writerFactory: recipeOf(task.writerFactory),
  };
}

/** The worker's side: rebuilds the task and runs it. It never rejects. */
export async function runPortableTask(task: PortableTask, driver: Driver): Promise<PortableResult> {
  try {
    const [readerFactory, writerFactory] = await Promise.all([
      rebuild<PartitionReaderFactory>(task.readerFactory),
      rebuild<DataWriterFactory>(task.writerFactory),
    ]);
    return await runTask({ ...task, readerFactory, writerFactory }, driver);
  } catch (error) {
    return packFailure(wrapError(error, 'WRITE_FAILED', `Task ${task.partitionId} failed`));
  }
}

export function packFailure(error: LakesinkError): PortableResult {
  return { outcome: 'failed', error: packError(error) };
}

/** The driver's side: gives the result, or throws the worker's error. */
export function unpackResult(result: PortableResult): TaskResult {
  if (result.outcome !== 'failed') return result;
  const { code, message, place, cause } = result.error;
  throw new LakesinkError(code, message, {
    place,
    cause: cause && Object.assign(new Error(cause.message), cause),
  });
}

function recipeOf(factory: Portable): Recipe {
  const recipe = factory.recipe?.();
  if (!recipe) throw new LakesinkError('UNSUPPORTED', 'A factory without a recipe cannot leave this thread.');
  return recipe;
}

function packError({ code, message, place, cause }: LakesinkError): PortableError {
  if (cause === undefined) return { code, message, place };
  const { name, stack } = cause instanceof Error ? cause : { name: 'Error', stack: undefined };
  return { code, message, place, cause: { name, stack, message: messageOf(cause), code: systemCode(cause) } };
}
