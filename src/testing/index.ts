export {
  type ConnectorCheck,
  type ConnectorUnderTest,
  checkConnector,
  connectorChecks,
} from './check-connector.js';
export type { Guarantee } from './connector-rules.js';
export type { TableUnderTest } from './connector-trial.js';
export { type CrashState, crashStates, type StoreCrashState } from './crash-states.js';
export type { SimulatedClient, StoreFault, StoreOperation, StoreTrigger } from './simulated-client.js';
export { SimulatedDisk } from './simulated-disk.js';
export type { Fault, Operation, SimulatedProcess, Trigger } from './simulated-process.js';
export { SimulatedStore, type SimulatedStoreOptions } from './simulated-store.js';
