// Arrow, pandas, Polars and Spark describe their columns a second time, in entries of the footer. For a type that
// Parquet lacks, that is the only place where its unit or its meaning stands.
import {
  extensionLabels,
  extensionMeaning,
  leafFields,
  typeMeaning,
} from '../../../data/arrow/arrow-meanings.js';
import { type ArrowField, TYPE_ID } from '../../../data/arrow/arrow-shapes.js';
import type { Meaning } from '../../../data/meanings/meaning.js';
import { sparkMeaning, timesSince1970 } from '../../../data/meanings/time-meanings.js';
import { foldName } from '../../../data/schema/types.js';
import { showValue } from '../../../data/values/misfit.js';
import { Physical } from '../constants.js';
import { parseArrowEntry } from './arrow-entry.js';
import type { Element } from './schema-tree.js';
import type { ThriftStruct } from './thrift-struct.js';

/** A pandas index of evenly spaced numbers, which is stored as its rule and not as a column. */
export interface RangeIndex {
  readonly name: string;
  readonly start: bigint;
  readonly step: bigint;
}

export interface WriterNotes {
  readonly index: RangeIndex | undefined;
  /** By column, the writer's own types in it whose stored values are sound by themselves. */
  readonly labels: ReadonlyMap<string, readonly string[]>;
  /** Each goes after the file's name. */
  readonly warnings: readonly string[];
}

/** One column as an entry has it. A meaning depends on the leaf, since tools pass on entries that are out of date. */
interface Described {
  readonly name: string;
  readonly leaves: readonly ((leaf: Element) => Meaning | undefined)[];
  readonly labels: readonly string[];
  /** Spark may store a variant as an unmarked struct of any number of leaves. One of them is its `metadata`. */
  readonly hasVariant?: boolean;
}

const ARROW_ENTRY = 'ARROW:schema';
const SPARK_ENTRY = 'org.apache.spark.sql.parquet.row.metadata';

/** Reads the entries, and gives each leaf of the columns its `meaning`. */
export function applyWriterNotes(
  entries: readonly ThriftStruct[],
  columns: readonly Element[],
  numRows: number,
): WriterNotes {
  const warnings: string[] = [];
  function parsed<T>(key: string, parse: (text: string) => T): T | undefined {
    const text = entries.find((pair) => pair.text(1) === key)?.text(2);
    try {
      return text === undefined ? undefined : parse(text);
    } catch {
      warnings.push(`has an entry ${key} that cannot be read, so any units that it gives are lost.`);
      return undefined;
    }
  }

  const labels = new Map<string, readonly string[]>();
  const byName = new Map(columns.map((column) => [column.name, column]));
  const fromSpark = parsed(SPARK_ENTRY, (text) => sparkFields(JSON.parse(text)).map(describeSpark));
  const fromArrow = parsed(ARROW_ENTRY, (text) => parseArrowEntry(text).map(describeArrow));
  for (const described of [...(fromSpark ?? []), ...(fromArrow ?? [])]) {
    const column = byName.get(described.name);
    const leaves = column ? leavesUnder(column) : [];
    for (const leaf of described.hasVariant ? leaves : []) {
      if (leaf.name === 'metadata' && leaf.annotation.kind === 'none') leaf.meaning = { what: 'VARIANT' };
    }
    if (leaves.length !== described.leaves.length) continue;
    for (const [at, leaf] of leaves.entries()) leaf.meaning = described.leaves[at](leaf) ?? leaf.meaning;
    if (described.labels.length > 0) labels.set(described.name, described.labels);
  }
  const index = parsed('pandas', (text) => rangeIndex(text, columns, numRows, warnings));
  return { index, labels, warnings };
}

function leavesUnder(element: Element): Element[] {
  return element.physical === undefined ? element.children.flatMap(leavesUnder) : [element];
}

function isPlainInteger({ physical, annotation }: Element): boolean {
  const isInteger = physical === Physical.INT32 || physical === Physical.INT64;
  return isInteger && (annotation.kind === 'none' || annotation.kind === 'integer');
}

function describeArrow(column: ArrowField): Described {
  const leaves = leafFields(column).map((field) => (leaf: Element) => arrowMeaning(field, leaf));
  return { name: column.name, leaves, labels: extensionLabels(column) };
}

function arrowMeaning(field: ArrowField, leaf: Element): Meaning | undefined {
  const { typeId, unit = 0, timezone, bitWidth, isSigned } = field.type;
  // Arrow's times of day have no zone, though many of its releases mark them as adjusted to UTC.
  if (leaf.annotation.kind === 'time')
    return typeMeaning({ typeId: TYPE_ID.Time, unit: leaf.annotation.digits / 3 });
  if (bitWidth === 128 && leaf.typeLength === 16 && leaf.annotation.kind === 'none') {
    return {
      what: 'integers of 128 bits',
      spell: (bits) => String(isSigned ? BigInt.asIntN(128, bits) : bits),
    };
  }
  if (!isPlainInteger(leaf)) return undefined;
  // Parquet has no mark for whole seconds, nor for dates in milliseconds, and Arrow's Rust library stores them bare.
  if (typeId === TYPE_ID.Timestamp) return timesSince1970(3 * unit, Boolean(timezone));
  if (typeId === TYPE_ID.Date && unit === 1) return timesSince1970(3);
  if (typeId === TYPE_ID.Interval) return { what: "Arrow's intervals" };
  return extensionMeaning(field) ?? typeMeaning(field.type);
}

/** A type in Spark's JSON. Anything else makes the functions below throw. */
type SparkType =
  | string
  | { type: 'struct'; fields: SparkField[] }
  | { type: 'array'; elementType: SparkType }
  | { type: 'map'; keyType: SparkType; valueType: SparkType }
  | { type: 'udt'; sqlType: SparkType; class?: string; pyClass?: string };

interface SparkField {
  readonly name: string;
  readonly type: SparkType;
}

function sparkFields(schema: SparkType): SparkField[] {
  if (typeof schema === 'object' && schema.type === 'struct') return schema.fields;
  throw new TypeError('Expected a struct');
}

function describeSpark({ name, type: whole }: SparkField): Described {
  const labels: string[] = [];
  let hasVariant = false;
  function leavesOf(type: SparkType): Described['leaves'] {
    if (type === 'variant') hasVariant = true;
    if (typeof type === 'string') return [(leaf) => (isPlainInteger(leaf) ? sparkMeaning(type) : undefined)];
    switch (type.type) {
      case 'array':
        return leavesOf(type.elementType);
      case 'map':
        return [...leavesOf(type.keyType), ...leavesOf(type.valueType)];
      case 'udt':
        labels.push(`values of Spark's type ${showValue(type.class ?? type.pyClass)}`);
        return leavesOf(type.sqlType);
      default:
        return type.fields.flatMap((field) => leavesOf(field.type));
    }
  }
  const leaves = leavesOf(whole);
  return { name, leaves, labels, hasVariant };
}

/** An index becomes a column if it has a name. One without a name is as a rule only the rows' positions. */
function rangeIndex(
  entry: string,
  columns: readonly Element[],
  numRows: number,
  warnings: string[],
): RangeIndex | undefined {
  // The bounds may have 64 bits, which JSON.parse would round. Python also writes NaN, which is not JSON.
  const exact = entry.replace(/"(?:[^"\\]|\\.)*"|(-?\d[\d.e+-]*|NaN|-?Infinity)/g, (token, number) =>
    number === undefined ? token : `"${number}"`,
  );
  const [range] = JSON.parse(exact).index_columns ?? [];
  if (range?.kind !== 'range') return undefined;
  const [start, stop, step] = [range.start, range.stop, range.step].map(BigInt);
  // A tool that takes some of a frame's rows keeps the entry of the whole.
  const fitsRows = (stop - start + step - (step > 0n ? 1n : -1n)) / step === BigInt(numRows);
  if (range.name === null) {
    if (fitsRows && numRows > 0 && (start !== 0n || step !== 1n))
      warnings.push(
        'has a pandas index without a name, which is left out. To keep it, name it before saving.',
      );
    return undefined;
  }
  const name = String(range.name);
  if (columns.some((column) => foldName(column.name) === foldName(name))) return undefined;
  if (fitsRows) return { name, start, step };
  warnings.push(
    `lacks the values of its pandas index ${showValue(name)}. To keep them, save it with index=True.`,
  );
  return undefined;
}
