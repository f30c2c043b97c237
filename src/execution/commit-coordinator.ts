/** Lets one attempt at each partition commit. */
export class CommitCoordinator {
  readonly #chosen = new Map<number, number>();

  /** The first attempt to ask is chosen. */
  canCommit(partitionId: number, taskId: number): boolean {
    if (!this.#chosen.has(partitionId)) this.#chosen.set(partitionId, taskId);
    return this.#chosen.get(partitionId) === taskId;
  }

  /** If the chosen attempt fails after all, another may take its place. */
  attemptFailed(partitionId: number, taskId: number): void {
    if (this.#chosen.get(partitionId) === taskId) this.#chosen.delete(partitionId);
  }
}
