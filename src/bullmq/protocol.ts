import { createRequire } from 'node:module';
import { deserialize, serialize } from 'node:v8';
import type { TaskProgress } from '../execution/scheduler.js';
import type { PortableResult, PortableTask } from '../execution/threads/portable-task.js';

// What drivers and workers say to each other. Only equal versions talk, so any release may change it.

export const VERSION: string = createRequire(import.meta.url)('../../package.json').version;

/** The URL of this copy of lakesink's modules. */
export const HOME = new URL('..', import.meta.url).href;

/** Every key in Redis starts with this. */
export const PREFIX = 'lakesink';

/** How often drivers and workers show that they are alive. */
export const BEAT_MS = 500;

/** A driver, a worker or Redis that has been silent this long is taken for lost. */
export const PATIENCE_MS = 6000;

/** The data of a BullMQ job. */
export interface JobData {
  /** The driver's mailbox. */
  readonly driver: string;
  /** The driver's `HOME`. */
  readonly home: string;
  /** A PortableTask, encoded, in base64. */
  readonly task: string;
}

/** A delivery is one run of a BullMQ job by a worker. Deliveries count from 1. */
export interface DeliveryId {
  readonly job: string;
  readonly delivery: number;
}

/** A delivery's whole state. It is sent on every beat, so one that is lost or doubled does no harm. */
export interface Report extends DeliveryId {
  readonly kind: 'report';
  /** The worker's mailbox. */
  readonly worker: string;
  readonly progress?: TaskProgress;
  readonly wantsToCommit: boolean;
}

/** How a delivery ended. */
export interface Outcome extends DeliveryId {
  readonly kind: 'outcome';
  /** For error messages. */
  readonly workerName: string;
  readonly result: PortableResult;
}

/** The driver posts this to itself when a job has left the queue, so it arrives after any Outcome. */
export interface JobGone {
  readonly kind: 'gone';
  readonly job: string;
}

export type ToDriver = Report | Outcome | JobGone;

/** The answer to a Report. */
export interface Reply extends DeliveryId {
  /** Absent if the delivery is not wanted. */
  readonly taskId?: number;
  readonly mayCommit?: boolean;
}

/** V8's format keeps what `structuredClone` does, such as bigints, Maps and typed arrays. */
export function encodeTask(task: PortableTask): string {
  return serialize(task).toString('base64');
}

export function decodeTask(text: string): PortableTask {
  return deserialize(Buffer.from(text, 'base64'));
}
