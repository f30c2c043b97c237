/** Makes random choices that are the same on every run. */
export function seededChoices() {
  let state = 1;
  const random = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  const below = (limit) => Math.floor(random() * limit);
  const pick = (choices) => choices[below(choices.length)];
  const word = () => below(36 ** 6).toString(36);
  return { random, below, pick, word };
}
