// Writes a row in each format, with codecs that between them load every package, and prints what it reads back.
import { join } from 'node:path';
import { from, openTable } from 'lakesink';

const read = [];
for (const [format, codec] of Object.entries({ parquet: 'zstd', csv: 'gzip', json: 'none', orc: 'snappy' })) {
  const path = join(process.argv[2], format);
  await from([{ id: 1, name: 'Ann' }], { schema: 'id int, name string' })
    .writeTo(path)
    .using(format)
    .option('compression', codec)
    .create();
  read.push(await (await openTable(path)).scan().toArray());
}
console.log(JSON.stringify(read));
