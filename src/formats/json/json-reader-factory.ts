import type { BatchUse, PartitionReader, PartitionReaderFactory } from '../../connector/read.js';
import { type Count, readerOf } from '../../connector/reader-of.js';
import { readerWarnings } from '../../connector/reader-warnings.js';
import type { Recipe } from '../../connector/recipe.js';
import { ownRecipe } from '../../connector/recipe.js';
import type { ColumnBatch } from '../../data/batches/batch.js';
import { formatSchema, type Schema } from '../../data/schema/types.js';
import { rebuildStorage } from '../../storage/rebuild-storage.js';
import type { StorageRecipe } from '../../storage/storage.js';
import { FALLBACK_CHUNKS } from '../fallback-chunks.js';
import type { Chunks } from '../text/byte-chunks.js';
import { CR, LF } from '../text/lines.js';
import type { Reject, Rejects } from '../text/rejects.js';
import { type TextFacts, TextInput } from '../text/text-input.js';
import { alignRange, type TextSplit } from '../text/text-splits.js';
import { jsonBatches } from './json-batches.js';
import { JsonFault } from './json-fault.js';
import type { Guesses } from './record-reader.js';
import { RecordWalker } from './record-walker.js';
import { CLOSE_OBJECT, OPEN_OBJECT } from './syntax.js';

export interface JsonPlan {
  readonly schema: Schema;
  readonly guesses: Guesses;
}

/** What a factory has only on the thread that planned it. */
interface Local {
  /** The inputs' storage, if the factory can travel. */
  readonly storage?: StorageRecipe;
  readonly rejects?: Rejects;
  /** For inputs that cannot be read twice: the schema that also holds the records which the walker has left. */
  widen?(walker: RecordWalker, chunks: Chunks): Promise<Schema>;
}

/** How long a stream that has outgrown its schema is read on, to find one that holds the rest too. */
const LOOK_FURTHER_MS = 3000;

export class JsonReaderFactory implements PartitionReaderFactory<TextSplit> {
  constructor(
    private readonly texts: readonly TextInput[],
    private readonly plan: JsonPlan,
    private readonly local: Local,
  ) {}

  createColumnarReader(split: TextSplit, use?: BatchUse): PartitionReader<ColumnBatch> {
    const { rejects } = this.local;
    return readerOf((count) =>
      rejects
        ? withRows(rejects.collect(split.input, count, (reject) => this.#read(split, count, use, reject)))
        : this.#read(split, count, use),
    );
  }

  recipe(): Recipe | undefined {
    const { storage } = this.local;
    const input = { facts: this.texts.map((text) => text.facts), plan: this.plan, storage };
    return storage && ownRecipe('rebuildJsonReaderFactory', input);
  }

  async *#read(split: TextSplit, count: Count, use?: BatchUse, reject?: Reject): AsyncIterable<ColumnBatch> {
    const text = this.texts[split.input];
    const { schema, guesses } = this.plan;
    const { widen } = this.local;
    const range =
      split.range && (await alignRange(text, split.range, (offset) => recordStartFrom(text, offset)));
    const excuse = (fault: JsonFault, record: string): boolean => {
      // A record that only needs a wider schema is not a bad one, if the plan can be made again.
      if (!reject || (fault.code === 'SCHEMA_OUTGROWN' && !widen)) return false;
      const reason = fault.path ? `${fault.path}: ${fault.message}` : fault.message;
      const line = text.lineInFile(fault.line);
      reject({ file: text.name, line, column: fault.column, reason, text: record });
      return true;
    };
    const source = text.read(range, (size) => count('bytesRead', size))[Symbol.asyncIterator]();
    const walker = new RecordWalker();
    let readOn = false;
    try {
      yield* jsonBatches(
        leftOpen(source),
        {
          ...use,
          schema,
          columns: schema,
          guesses,
          excuse,
          warnings: readerWarnings(count),
          live: !text.replayable,
          onFallback: () => count(FALLBACK_CHUNKS.name, 1),
        },
        walker,
      );
    } catch (error) {
      if (!(error instanceof JsonFault)) throw error;
      const place = {
        file: text.name,
        line: text.lineInFile(error.line + (range ? (await text.lineAt(range.start)) - 1 : 0)),
      };
      if (error.code !== 'SCHEMA_OUTGROWN') throw error.at(place);
      if (!widen) throw error.at(place, 'Give the types with --schema.');
      readOn = true;
      const ddl = formatSchema(await widen(walker, forAWhile(source))).replaceAll("'", "'\\''");
      throw error.at(
        place,
        `This input cannot be read twice. Run it again with --schema '${ddl}', or save it to a file first. With --merge-schema it is kept until all of it has been seen.`,
      );
    } finally {
      // A quiet stream may still owe the last read, and closing would wait for it.
      const closed = source.return?.();
      if (readOn) closed?.catch(() => {});
      else await closed;
    }
  }
}

async function* withRows(batches: AsyncIterable<ColumnBatch>): AsyncIterable<ColumnBatch> {
  for await (const batch of batches) if (batch.numRows > 0) yield batch;
}

/** Chunks that can be read on after a loop has left them. */
function leftOpen(source: AsyncIterator<Uint8Array>): Chunks {
  return { [Symbol.asyncIterator]: () => ({ next: () => source.next() }) };
}

/** The chunks that come within LOOK_FURTHER_MS. */
async function* forAWhile(source: AsyncIterator<Uint8Array>): Chunks {
  const deadline = Date.now() + LOOK_FURTHER_MS;
  while (Date.now() < deadline) {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<undefined>((resolve) => {
      timer = setTimeout(resolve, deadline - Date.now(), undefined);
    });
    const next = await Promise.race([late, source.next().catch(() => undefined)]);
    clearTimeout(timer);
    if (!next || next.done) return;
    yield next.value;
  }
}

export function rebuildJsonReaderFactory(input: {
  facts: TextFacts[];
  plan: JsonPlan;
  storage: StorageRecipe;
}): JsonReaderFactory {
  const texts = input.facts.map((facts) => new TextInput(facts, rebuildStorage(input.storage)));
  return new JsonReaderFactory(texts, input.plan, { storage: input.storage });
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
