import stringWidth from 'string-width';
import { expect, test } from 'vitest';
import { aligned } from '../../src/cli/aligned.js';
import { drawTable } from '../../src/cli/draw-table.js';
import { progressLine } from '../../src/cli/progress-bar.js';
import { parseSchema } from '../../src/data/schema/parse-schema.js';
import { batchOf } from '../support/arbitraries.js';

const batch = batchOf(parseSchema('id bigint, `na\x1bme` string, tags array<string>'), [
  [9007199254740993n, 'a\x1b[2J\nb\u009b', ['x', null]],
  [null, '東京'.repeat(20), []],
]);

test('a drawn table spells control characters out', () => {
  expect(drawTable([batch], 200).lines[3]).toMatch(
    /^9007199254740993 {2}a\\u001b\[2J\\nb\\u009b +\["x", null\]/,
  );
  expect(drawTable([batch], 200).lines.join('')).not.toMatch(/\p{Cc}/u);
});

test.each([20, 40, 60])(
  'at %i columns it cuts text or leaves columns out, but never cuts a number',
  (width) => {
    const { lines, numHidden } = drawTable([batch], width);
    expect(Math.max(...lines.map((line) => stringWidth(line)))).toBeLessThanOrEqual(width);
    expect(lines[3]).toContain('9007199254740993');
    expect(numHidden).toBe({ 20: 2, 40: 1, 60: 0 }[width]);
  },
);

test('the progress bar fits its width, and counts rows alone when the total is unknown', () => {
  const progress = { numRows: 1_500_000, bytesRead: 50, totalBytes: 100 };
  expect(progressLine(progress, 38)).toBe('█████░░░░░  50%  1,500,000 rows');
  expect(progressLine(progress, 10)).toBe(' 50%  1,50');
  expect(progressLine({ numRows: 1, bytesRead: 0 }, 80)).toBe('1 row');
});

test('the last column wraps at spaces under itself, and a long word stays whole', () => {
  const rows = [
    ['Table', '/a/path/that/is/too/long'],
    ['File sizes', '760 B to 633.8 KB, median 11.3 KB'],
  ];
  expect(aligned(rows, 30)).toEqual([
    'Table       /a/path/that/is/too/long',
    'File sizes  760 B to 633.8 KB,',
    '            median 11.3 KB',
  ]);
});
