import type { PartitionReader, PartitionReaderFactory } from '../../connector/read.js';
import { type Count, readerOf } from '../../connector/reader-of.js';
import type { Recipe } from '../../connector/recipe.js';
import type { ColumnBatch } from '../../data/batch.js';
import type { Schema } from '../../data/types.js';
import { nodeFileSystem } from '../../storage/node-file-system.js';
import { CR, LF } from '../text/lines.js';
import type { Reject, Rejects } from '../text/rejects.js';
import { type TextFacts, TextInput } from '../text/text-input.js';
import { alignRange, type TextSplit } from '../text/text-splits.js';
import { jsonBatches } from './json-batches.js';
import { JsonFault } from './json-fault.js';
import type { Guesses } from './record-reader.js';
import { CLOSE_OBJECT, OPEN_OBJECT } from './syntax.js';

export interface JsonPlan {
  readonly schema: Schema;
  readonly guesses: Guesses;
}

/** What a factory has only on the thread that planned it. */
interface Local {
  /** Whether the factory can travel. */
  readonly portable: boolean;
  readonly rejects?: Rejects;
  /** What to tell the user about a record that has outgrown the schema. */
  adviceFor?(record: string): string;
}

export class JsonReaderFactory implements PartitionReaderFactory<TextSplit> {
  constructor(
    private readonly texts: readonly TextInput[],
    private readonly plan: JsonPlan,
    private readonly local: Local,
  ) {}

  createColumnarReader(split: TextSplit): PartitionReader<ColumnBatch> {
    const { rejects } = this.local;
    return readerOf((count) =>
      rejects
        ? rejects.collect(split.input, count, (reject) => this.#read(split, count, reject))
        : this.#read(split, count),
    );
  }

  recipe(): Recipe | undefined {
    if (!this.local.portable) return undefined;
    const input = { facts: this.texts.map((text) => text.facts), plan: this.plan };
    return { module: import.meta.url, name: rebuildJsonReaderFactory.name, input };
  }

  async *#read(split: TextSplit, count: Count, reject?: Reject): AsyncIterable<ColumnBatch> {
    const text = this.texts[split.input];
    const { schema, guesses } = this.plan;
    const range =
      split.range && (await alignRange(text, split.range, (offset) => recordStartFrom(text, offset)));
    const excuse = (fault: JsonFault, record: string): boolean => {
      // A record that only needs a wider schema is not a bad one.
      if (!reject || fault.code === 'SCHEMA_OUTGROWN') return false;
      const reason = fault.path ? `${fault.path}: ${fault.message}` : fault.message;
      reject({ file: text.name, line: fault.line, column: fault.column, reason, text: record });
      return true;
    };
    try {
      const chunks = text.read(range, (size) => count('bytesRead', size));
      yield* jsonBatches(chunks, { schema, columns: schema, guesses, excuse });
    } catch (error) {
      if (!(error instanceof JsonFault)) throw error;
      const line = error.line + (range ? (await text.lineAt(range.start)) - 1 : 0);
      throw error.at({ file: text.name, line }, this.#adviceFor(error));
    }
  }

  #adviceFor({ code, record, advice }: JsonFault): string {
    if (code !== 'SCHEMA_OUTGROWN') return advice;
    return (record && this.local.adviceFor?.(record)) || 'Give the types with --schema.';
  }
}

export function rebuildJsonReaderFactory({
  facts,
  plan,
}: {
  facts: TextFacts[];
  plan: JsonPlan;
}): JsonReaderFactory {
  return new JsonReaderFactory(
    facts.map((each) => new TextInput(each, nodeFileSystem)),
    plan,
    { portable: true },
  );
}

/**
 * The next opening brace that follows a closing one and a line end, or else the end of the file. A
 * string cannot hold a line end, and an array would need a comma, so a record starts there.
 */
async function recordStartFrom(text: TextInput, offset: number): Promise<number> {
  let position = offset;
  let after: 'other' | 'brace' | 'lineEnd' = 'other';
  for await (const chunk of text.raw({ start: offset, end: text.facts.file?.size ?? 0 })) {
    for (const byte of chunk) {
      if (byte === OPEN_OBJECT && after === 'lineEnd') return position;
      if (byte > 0x20) after = byte === CLOSE_OBJECT ? 'brace' : 'other';
      else if (after === 'brace' && (byte === LF || byte === CR)) after = 'lineEnd';
      position++;
    }
  }
  return position;
}
