import { join } from 'node:path';
import { fromSource } from '../../dist/index.js';
import { kafkaSource } from '../../dist/kafka/index.js';
import { literal, sql } from '../support/duckdb.js';
import { scratch } from '../support/scratch.js';

export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
export const messages = (from, to) => range(from, to).map((id) => `{"id":${id}}`);

/** A new topic of a cluster, a table, and a stream from one to the other that runs until it has caught up. */
export async function pipeline(cluster, topicSettings) {
  const { topic, url } = await cluster.newTopic(topicSettings);
  const path = join(scratch(), 'table');
  const warnings = [];
  const onEpoch = (epoch) => warnings.push(...epoch.warnings);
  const select = (what) => sql(`select ${what} from ${literal(`${path}/**/*.parquet`)} order by id`);
  return {
    topic,
    url,
    path,
    warnings,
    select,
    produce: (...rest) => cluster.produce(topic, ...rest),
    ids: async () => (await select('id::int id')).map(({ id }) => id),
    land: ({ options, write = {}, ...rest } = {}) =>
      fromSource(kafkaSource(url, { options }))
        .writeTo(path)
        .options(write)
        .stream({ id: 'feed', once: true, onEpoch, ...rest }),
  };
}
