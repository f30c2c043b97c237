export {
  type ConnectorCheck,
  type ConnectorUnderTest,
  checkConnector,
  connectorChecks,
} from './check-connector.js';
export type { Guarantee } from './connector-rules.js';
export type { TableUnderTest } from './connector-trial.js';
export { type CrashState, crashStates } from './crash-states.js';
export { SimulatedDisk } from './simulated-disk.js';
export type { Fault, Operation, SimulatedProcess, Trigger } from './simulated-process.js';
