const WITHOUT_SYNC =
  '{ create: async (path) => ({ ...(await fileSystem.create(path)), sync: async () => {} }) }';

/** Each safeguard of the commit protocol, as [file in src/commit-protocol, its code, the code without it]. */
export const MUTANTS = {
  "a staged file's sync": ['staged-file.ts', 'await handle.sync();', 'void handle;'],
  "the sync of an attempt's directory": [
    'task-staging.ts',
    'await this.table.fileSystem.syncDirectory(directory);',
    '',
  ],
  "the sync of the job's directory": [
    'preparation.ts',
    '[table.job(jobId), table.staging,',
    '[table.staging,',
  ],
  'the sync of _temporary': ['preparation.ts', 'table.staging, table.path]', 'table.path]'],
  "the sync of the table's directory": ['preparation.ts', 'table.staging, table.path]', 'table.staging]'],
  "the record's sync": ['gate.ts', 'writeSyncedFile(fileSystem,', `writeSyncedFile(${WITHOUT_SYNC},`],
  "the checkpoint's sync": [
    'checkpoint.ts',
    'writeSyncedFile(fileSystem,',
    `writeSyncedFile(${WITHOUT_SYNC},`,
  ],
  "the log's sync": ['promotion.ts', 'await table.fileSystem.syncDirectory(table.log);', ''],
  "the syncs above a new table's log": [
    'promotion.ts',
    'await syncAncestors(table.fileSystem, table.log);',
    ';',
  ],
  'the sync of new directories': [
    'promotion.ts',
    'await syncSurvivors(table, directories.map(dirname));',
    '',
  ],
  'the sync of partitions after the moves': [
    'promotion.ts',
    '[...touched, ...bookkeepingOf(table, record)]',
    'bookkeepingOf(table, record)',
  ],
  'the sync of _lakesink after the moves': [
    'promotion.ts',
    '[...touched, ...bookkeepingOf(table, record)]',
    'touched',
  ],
  "an adopted file's sync": ['adoption.ts', 'await fileSystem.syncFile(table.resolve(path));', ''],
  'the sync of adopted directories': ['adoption.ts', 'await syncDirectories(', 'Array.of('],
  'the fence': ['recovery.ts', 'await fence(table, jobId)', 'true'],
  'the look at the log after the fence': ['recovery.ts', 'await settle(table); // It may', '// It may'],
  'the conflict check': [
    'commit.ts',
    'if (latest) await checkConflicts(',
    'if (false) await checkConflicts(',
  ],
  'the check that deleted files are still there': ['next-record.ts', 'if (taken) throw', 'if (false) throw'],
  "the check of the table's identity": ['commit.ts', 'checkIdentity(table, plan, latest);', ''],
  'the check for an earlier id or epoch': ['commit.ts', 'if (earlier) return', 'if (false) return'],
  'the finishing of earlier promotions': [
    'promotion.ts',
    'if (latest && (await isUnfinished(table, latest)))',
    'if (false)',
  ],
  'the look at the target of a failed link': [
    'gate.ts',
    'return winner.jobId === record.jobId;',
    'return false;',
  ],
};
