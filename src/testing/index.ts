export { type CrashState, crashStates } from './crash-states.js';
export { SimulatedDisk } from './simulated-disk.js';
export type { Fault, Operation, SimulatedProcess, Trigger } from './simulated-process.js';
