import { layoutOf, wordsOf } from '../../../data/batches/batch.js';
import type { DecimalType } from '../../../data/schema/types.js';
import { Misfit } from '../../../data/values/misfit.js';
import { formatDecimal } from '../../../data/values/numbers.js';
import { StreamKind } from '../messages.js';
import type { ColumnSource, ValueReader } from './column-source.js';
import { readVarint } from './integer-decoder.js';

/** Each value has a scale of its own, which need not be its column's. */
export function decimalReader(source: ColumnSource, type: DecimalType): ValueReader {
  const data = source.stream(StreamKind.data);
  const secondary = source.integers(StreamKind.secondary, true);
  const layout = layoutOf(type) === 'int64' ? 'int64' : 'int128';
  const width = layout === 'int64' ? 2 : 4;
  const halves = new BigInt64Array(2);
  const value = wordsOf(halves);
  // Rounding to a double cannot bring a value that is too large below this.
  const surelyFits = 0.999 * 10 ** type.precision;

  function rescale(scale: number): void {
    const stored = (halves[1] << 64n) | BigInt.asUintN(64, halves[0]);
    const factor = 10n ** BigInt(Math.abs(type.scale - scale));
    const unscaled = scale <= type.scale ? stored * factor : stored / factor;
    const rounded = scale > type.scale && unscaled * factor !== stored;
    if (rounded || (unscaled < 0n ? -unscaled : unscaled) >= 10n ** BigInt(type.precision)) {
      throw new Misfit(scale < 0 ? `${stored}e${-scale}` : formatDecimal(stored, scale), type);
    }
    halves[0] = unscaled;
    halves[1] = unscaled >> 64n;
  }

  return {
    measure: (count) => 4 * (width + 1) * count,
    read(count) {
      const scales = secondary.read32(count, 8);
      const words = new Int32Array(width * count);
      for (let row = 0; row < count; row++) {
        readVarint(data, value, 0, 4, true);
        if (scales[row] !== type.scale || magnitudeOf(value) >= surelyFits) rescale(scales[row]);
        for (let i = 0; i < width; i++) words[width * row + i] = value[i];
      }
      return { layout, validity: null, values: new BigInt64Array(words.buffer) };
    },
  };
}

/** About the absolute value of four words. */
function magnitudeOf(words: Int32Array): number {
  const sign = words[3] >> 31;
  let magnitude = 0;
  for (let i = 3; i >= 0; i--) magnitude = magnitude * 2 ** 32 + ((words[i] ^ sign) >>> 0);
  return magnitude - sign;
}
