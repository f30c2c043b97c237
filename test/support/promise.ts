/** What a promise rejects with. It throws if the promise is kept. */
export async function failureOf(promise) {
  const outcome = await promise.then(
    (value) => ({ value }),
    (error) => ({ error }),
  );
  if ('error' in outcome) return outcome.error;
  throw new Error(`Expected a failure, and got ${JSON.stringify(outcome.value)}`);
}

/** Rows that stop halfway: `reached` settles once the write is under way, and `release` lets the rest go. */
export function heldRows(first, rest = []) {
  let release = () => {};
  let arrive = () => {};
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const reached = new Promise((resolve) => {
    arrive = resolve;
  });
  async function* rows() {
    yield* first;
    arrive();
    await released;
    yield* rest;
  }
  return { rows: rows(), reached, release };
}

/** Polls until `check` gives true. */
export async function until(check) {
  for (const deadline = Date.now() + 30_000; !(await check()); ) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${check}`);
    await new Promise((resolve) => setTimeout(resolve, 2));
  }
}
