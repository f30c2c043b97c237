// Only compiled, never run: a CommonJS module, whose import becomes `require`.
import { from, type WriteResult } from 'lakesink';

export const written: Promise<WriteResult> = from([{ id: 1 }])
  .writeTo('people')
  .append();
