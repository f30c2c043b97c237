import type { Command } from 'commander';
import { addAlter } from './commands/alter.js';
import { addCat } from './commands/cat.js';
import { addDelete, addMerge, addUpdate } from './commands/change-rows.js';
import { addCompact } from './commands/compact.js';
import { addConvert } from './commands/convert.js';
import { addHistory } from './commands/history.js';
import { addInfo } from './commands/info.js';
import { addPin } from './commands/pin.js';
import { addProperties } from './commands/properties.js';
import { addRecover } from './commands/recover.js';
import { addRestore } from './commands/restore.js';
import { addStream } from './commands/stream.js';
import { addTables } from './commands/tables.js';
import { addVacuum } from './commands/vacuum.js';
import { addVerify } from './commands/verify.js';
import { addWorker } from './commands/worker.js';
import { addWrite } from './commands/write.js';
import type { Interrupts } from './interrupts.js';
import { programOf } from './program-of.js';

const COMMANDS = [
  addWrite,
  addCat,
  addMerge,
  addUpdate,
  addDelete,
  addStream,
  addAlter,
  addInfo,
  addHistory,
  addVerify,
  addRecover,
  addCompact,
  addVacuum,
  addRestore,
  addPin,
  addProperties,
  addConvert,
  addTables,
  addWorker,
];

export function buildProgram(interrupts: Interrupts): Command {
  return programOf(COMMANDS, interrupts);
}
