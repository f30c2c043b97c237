import { expect, test } from 'vitest';
import { parseTimestamp } from '../../../src/data/values/calendar.js';
import { NOT_SMALL, WordParser } from '../../../src/formats/text/word-parser.js';

test('every short text is a small whole number just when it is written as one', () => {
  const parser = new WordParser();
  const longer = (texts) => texts.flatMap((text) => [...'019-/:\xb0'].map((character) => text + character));
  const wrong = [];
  for (let texts = ['']; texts[0].length <= 5; texts = longer(texts)) {
    for (const text of texts) {
      const expected = /^(0|-?[1-9]\d{0,3})$/.test(text) ? Number(text) : NOT_SMALL;
      if (parser.smallWhole(Buffer.from(`\xff99\xff${text}-9`, 'latin1'), 4, 4 + text.length) !== expected)
        wrong.push(text);
    }
  }
  expect(wrong).toEqual([]);
});

test('a time with any one byte changed is read as the plain path reads it, or not at all', () => {
  const parser = new WordParser();
  const wrong = [];
  for (const time of ['2024-02-29 23:59:59', '1960-10-01T04:00:00']) {
    expect(parser.seconds(Buffer.from(time), 0)).toBe(Date.parse(`${time.replace(' ', 'T')}Z`) / 1000);
    for (let change = 0; change < 19 * 256; change++) {
      const bytes = Buffer.from(time);
      bytes[change >> 8] = change & 0xff;
      const seconds = parser.seconds(bytes, 0);
      if (Number.isNaN(seconds)) continue;
      if (BigInt(seconds) * 1_000_000n !== parseTimestamp(bytes.toString())?.micros)
        wrong.push(bytes.toString());
    }
  }
  expect(wrong).toEqual([]);
});
