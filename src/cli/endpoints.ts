import type { Table } from '../connector.js';
import { LakesinkError } from '../errors.js';
import type { StreamSource } from '../index.js';
import type { InputFlags, TableFlags } from './write-flags.js';
import { isKafka } from './write-flags.js';

/** What `--to` names: a path as it is, or a topic, which takes each row as JSON unless the format is `raw`. */
export async function destinationOf(to: string, flags: TableFlags): Promise<string | Table> {
  if (!isKafka(to)) return to;
  const { format = 'json', partitionBy, property } = flags;
  if (partitionBy)
    throw invalid(
      "A topic takes no --partition-by. To choose each row's partition by a key, use --option keyColumn=<column>.",
    );
  if (property) throw invalid('A topic takes no --property.');
  if (format !== 'json' && format !== 'raw') throw wrongFormat('--format json or raw', format);
  return (await import('../kafka/index.js')).kafkaTable(to, { format });
}

/** The source that a stream's input names, or undefined if that is a path. */
export async function streamSourceOf(
  input: string,
  flags: InputFlags & TableFlags & { readonly to: string },
): Promise<StreamSource | undefined> {
  if (!isKafka(input)) return undefined;
  const { inputFormat = 'json', inputOption, option = {}, to } = flags;
  const astray = Object.keys(option).find((name) => /^kafka\./i.test(name));
  if (astray && !isKafka(to))
    throw invalid(`${astray} is an option of the input. Give it with --input-option.`);
  if (inputFormat !== 'json') throw wrongFormat('--input-format json', inputFormat);
  return (await import('../kafka/index.js')).kafkaSource(input, { options: inputOption });
}

function wrongFormat(allowed: string, format: string): LakesinkError {
  return invalid(`Kafka takes ${allowed}, and not ${JSON.stringify(format)}.`);
}

function invalid(message: string): LakesinkError {
  return new LakesinkError('INVALID_ARGUMENT', message);
}
