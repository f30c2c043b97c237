export { type KafkaSourceOptions, kafkaSource } from './kafka-source.js';
export { type KafkaTableOptions, kafkaTable } from './kafka-table.js';
export type { KafkaOffset } from './offset.js';
