/** The process that lakesink runs in, and its machine. A simulated disk brings its own. */
export interface Host {
  /** Letters and digits, equal for processes that can see each other. */
  readonly machineId: string;
  /** Letters, digits and dashes that name this process on its machine. */
  readonly processId: string;
  /** Whether a process of this machine still runs, or undefined when there is no telling. */
  isRunning(processId: string): boolean | undefined;
  /** Milliseconds since 1970. */
  now(): number;
  randomUuid(): string;
  /** Calls `action` at intervals, without keeping the process alive. Gives a function that stops it. */
  repeat(intervalMs: number, action: () => void): () => void;
}
