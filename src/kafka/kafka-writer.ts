import { ownRecipe } from '../connector/recipe.js';
import type { ColumnBatch, CustomTaskMetric, DataWriter, DataWriterFactory } from '../connector.js';
import { from, type Row } from '../index.js';
import { type MessageLayout, messagesOf } from './messages.js';
import { Sender, type SendSettings } from './sender.js';

/** All that a task needs, as plain data. */
export interface KafkaJob extends SendSettings {
  readonly layout: MessageLayout;
}

/** Makes the writers of a batch or of an epoch, which Kafka does not tell apart. */
export function rebuildKafkaWriterFactory(job: KafkaJob): DataWriterFactory<null> {
  return {
    createWriter: () => new KafkaDataWriter(job),
    recipe: () => ownRecipe('rebuildKafkaWriterFactory', job),
  };
}

class KafkaDataWriter implements DataWriter<null> {
  readonly #sender: Sender;

  constructor(private readonly job: KafkaJob) {
    this.#sender = new Sender(job);
  }

  async write(row: Row): Promise<void> {
    for await (const batch of from([row], { schema: this.job.layout.schema }).batches())
      await this.writeBatch(batch);
  }

  async writeBatch(batch: ColumnBatch): Promise<void> {
    await this.#sender.add(await messagesOf(batch, this.job.layout));
  }

  async commit(): Promise<null> {
    await this.#sender.flush();
    return null;
  }

  /** What was sent cannot be taken back. */
  abort(): void {}

  close(): void {
    this.#sender.close();
  }

  currentMetricsValues(): CustomTaskMetric[] {
    return [{ name: 'numOutputBytes', value: this.#sender.numBytes }];
  }
}
