export { type KafkaOffset, type KafkaSourceOptions, kafkaSource } from './kafka-source.js';
export { type KafkaTableOptions, kafkaTable } from './kafka-table.js';
