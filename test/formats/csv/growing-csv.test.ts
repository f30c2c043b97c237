import { expect, test } from 'vitest';
import { Options } from '../../../src/data/options.js';
import { csvGrowth } from '../../../src/formats/csv/growing-csv.js';
import { nodeFileSystem } from '../../../src/storage/local/node-file-system.js';
import { fileOf, read } from './read-csv.js';

test.each(['utf8', 'latin1'])(
  'a file in %s that grows byte by byte gives each row once, and only when it is whole',
  async (encoding) => {
    const mark = encoding === 'utf8' ? '\ufeff' : '';
    const file = fileOf(
      Buffer.from(`${mark}id;"größe\nin m"\r\n1;"a\r\nb"\r\n2;é\r\n3;"c\n""d"""\r\n4;half`, encoding),
    );
    const request = { fileSystem: nodeFileSystem, options: new Options() };
    const rows = [];
    let offset = 0;
    for (let size = 0; size <= file.size; size++) {
      const growth = await csvGrowth({ ...file, size }, request, offset, 1 << 20);
      if (!growth) continue;
      rows.push(...(await read({ name: file.name, stream: growth.bytes() })).rows);
      offset = growth.end;
    }
    expect(rows).toEqual([
      ['1', 'a\r\nb'],
      ['2', 'é'],
      ['3', 'c\n"d"'],
    ]);
  },
);
