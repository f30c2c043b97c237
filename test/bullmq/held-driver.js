// A driver that a test can kill: held-driver.js <redis url> <control directory> <table> <parts>
import { connectScheduler } from '../../dist/bullmq/index.js';
import { heldRows } from './held-connector.js';

const [url, control, table, parts] = process.argv.slice(2);
const scheduler = await connectScheduler(url);
try {
  await heldRows(control, Number(parts)).writeTo(table).append({ scheduler });
} finally {
  await scheduler.close();
}
