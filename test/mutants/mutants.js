const WITHOUT_SYNC =
  '{ create: async (path) => ({ ...(await fileSystem.create(path)), sync: async () => {} }) }';

/** Each sync, and each other safeguard of a commit or of an input, as [file in src, its code, the code without it]. */
export const MUTANTS = {
  "a staged file's sync": ['commit-protocol/staging/staged-file.ts', 'await handle.sync();', 'void handle;'],
  "the sync of an attempt's directory": [
    'commit-protocol/staging/task-staging.ts',
    'await this.table.fileSystem.syncDirectory(directory);',
    '',
  ],
  "the sync of the job's directory": [
    'commit-protocol/rename/preparation.ts',
    '[table.job(jobId), table.staging,',
    '[table.staging,',
  ],
  'the sync of _temporary': [
    'commit-protocol/rename/preparation.ts',
    'table.staging, table.path]',
    'table.path]',
  ],
  "the sync of the table's directory": [
    'commit-protocol/rename/preparation.ts',
    'table.staging, table.path]',
    'table.staging]',
  ],
  "the record's sync": [
    'commit-protocol/staging/gate.ts',
    'writeSyncedFile(fileSystem,',
    `writeSyncedFile(${WITHOUT_SYNC},`,
  ],
  "the checkpoint's sync": [
    'commit-protocol/rename/promotion.ts',
    'writeSyncedFile(fileSystem,',
    `writeSyncedFile(${WITHOUT_SYNC},`,
  ],
  "the log's sync": [
    'commit-protocol/rename/promotion.ts',
    'await table.fileSystem.syncDirectory(table.log);',
    '',
  ],
  "the syncs above a new table's log": [
    'commit-protocol/rename/promotion.ts',
    'await syncAncestors(table.fileSystem, table.log);',
    ';',
  ],
  'the sync of new directories': [
    'commit-protocol/rename/promotion.ts',
    'await syncSurvivors(table, directories.map(dirname));',
    '',
  ],
  'the sync of partitions after the moves': [
    'commit-protocol/rename/promotion.ts',
    '[...touched, ...bookkeepingOf(table, record)]',
    'bookkeepingOf(table, record)',
  ],
  'the sync of _lakesink after the moves': [
    'commit-protocol/rename/promotion.ts',
    '[...touched, ...bookkeepingOf(table, record)]',
    'touched',
  ],
  'every sync of a directory that promotion changes': [
    'commit-protocol/rename/promotion.ts',
    'table.fileSystem.syncDirectory(path)',
    'Promise.resolve()',
  ],
  "an adopted file's sync": [
    'table-formats/hive/adoption.ts',
    'await fileSystem.syncFile(table.resolve(path));',
    ';',
  ],
  'the sync of adopted directories': [
    'table-formats/hive/adoption.ts',
    'await syncDirectories(',
    'Array.of(',
  ],
  "a drop's sync": ['table-formats/move-table.ts', 'await fileSystem.syncDirectory(parent);', ''],
  'the sync before a killed drop is finished': [
    'table-formats/move-table.ts',
    'await fileSystem.syncDirectory(directory);',
    ';',
  ],
  "the syncs above a table's new name": [
    'table-formats/move-table.ts',
    'await syncAncestors(fileSystem, dirname(to.path));',
    '',
  ],
  'the sync of the directory that a table enters': [
    'table-formats/move-table.ts',
    'await fileSystem.syncDirectory(dirname(to.path));',
    '',
  ],
  'the sync of the directory that a table leaves': [
    'table-formats/move-table.ts',
    'await fileSystem.syncDirectory(dirname(from.path));',
    '',
  ],
  'the syncs above a new namespace': [
    'table-formats/namespaces.ts',
    'await syncAncestors(fileSystem, path);\n  });',
    '});',
  ],
  'the syncs above a dropped namespace': [
    'table-formats/namespaces.ts',
    'await syncAncestors(fileSystem, path);\n    return',
    'return',
  ],
  "the rejects file's sync": ['formats/text/rejects.ts', 'file.sync()', 'Promise.resolve()'],
  "the sync of the rejects file's directory": [
    'formats/text/rejects.ts',
    'await this.fileSystem.syncDirectory(dirname(this.path));',
    '',
  ],
  "the sync of a stream's rejects file": [
    'formats/text/rejects.ts',
    'file.sync()',
    '(this.request.rejectsLog ? Promise.resolve() : file.sync())',
  ],
  "the sync of a pin's directories": ['operations/pin/pin.ts', 'await syncDirectories(', 'Array.of('],
  "the sync of a pin's linked file": ['operations/pin/pin.ts', 'await fileSystem.syncFile(path);', ''],
  "the sync of a pin's copied file": ['operations/pin/pin.ts', 'await file.sync();', ''],
  "the syncs above a pin's copy": [
    'operations/pin/pin-link.ts',
    'await syncAncestors(fileSystem, copy);',
    '',
  ],
  "the sync of a pin's link": [
    'operations/pin/pin-link.ts',
    'await fileSystem.syncDirectory(dirname(this.path));',
    '',
  ],
  "Places: keeping a converted job's files": [
    'table-formats/delta/commit/settle.ts',
    ' || cameByConversion(place, jobId)',
    '',
  ],
  'Places: the wait for commits before a copy': [
    'table-formats/store/move-table.ts',
    'await outwaitCommits(storage, path);\n  await outwaitCommits(storage, to);',
    '',
  ],
  'Places: the marker stays for a slow process': [
    'table-formats/store/move-table.ts',
    '!(await claim.hasRival()) && ',
    '',
  ],
  'Places: the wait for an unanswered delete': [
    'table-formats/store/claim.ts',
    "systemCode(error) === 'EIO'",
    'false',
  ],
  'Places: the sparing of later objects': [
    'table-formats/store/move-table.ts',
    'closedMs + LIFE_MS',
    'Infinity',
  ],
  "Places: a lapsed claim's stop": ['table-formats/store/claim.ts', 'age > USABLE_MS', 'false'],
  'the fence': ['commit-protocol/rename/recovery.ts', 'await fence(table, jobId)', 'true'],
  'the look at the log after the fence': [
    'commit-protocol/rename/recovery.ts',
    'await settle(table); // It may',
    '// It may',
  ],
  'the conflict check': [
    'commit-protocol/records/commit.ts',
    '!latest || (await conflicts.passes(',
    'true || (await conflicts.passes(',
  ],
  "Rivals: the look at a rival's new files": [
    'commit-protocol/rival-rows.ts',
    'this.#suspect(rival.added, rival, true);',
    '',
  ],
  'Rivals: the look at the files that a rival took out': [
    'commit-protocol/rival-rows.ts',
    'if (this.rows.inserts)',
    'if (false)',
  ],
  "Rivals: the look at what took a vacuumed file's place": [
    'commit-protocol/rival-rows.ts',
    'this.#suspect(taker.added, suspect.rival, true);',
    '',
  ],
  'Rivals: the new listing once a named file has gone': [
    'commit-protocol/records/commit.ts',
    'conflicts.hasLostFile ? undefined : lastTry',
    'lastTry',
  ],
  "Rivals: an append's look at new metadata": [
    'commit-protocol/records/commit.ts',
    ' && last.metadataVersion <= after',
    '',
  ],
  'Rivals: the refusal to read spent rows again': [
    'operations/retries.ts',
    'if (isSpent) throw',
    'if (false) throw',
  ],
  'Rivals: retries only after a conflict': ['operations/retries.ts', " || !hasCode(error, 'CONFLICT')", ''],
  'the check that deleted files are still there': [
    'commit-protocol/conflicts.ts',
    'if (taken) throw',
    'if (false) throw',
  ],
  "the check of the table's identity": [
    'commit-protocol/records/commit.ts',
    'checkIdentity(table, plan, latest);',
    '',
  ],
  'the check for an earlier id or epoch': [
    'commit-protocol/records/commit.ts',
    'if (earlier) return',
    'if (false) return',
  ],
  'the finishing of earlier promotions': [
    'commit-protocol/rename/promotion.ts',
    'if (latest && (await isUnfinished(table, latest)))',
    'if (false)',
  ],
  'the look at the target of a failed link': [
    'commit-protocol/staging/gate.ts',
    'return Buffer.compare(winner, entry.bytes) === 0;',
    'return false;',
  ],
  "for Hive on a store, the completion of a dead writer's commit": [
    'commit-protocol/upload/store-table.ts',
    'if (latest && (await this.isUnfinished(latest)))',
    'if (false)',
  ],
  'for Hive on a store, the look at the log before uploads are aborted': [
    'commit-protocol/upload/store-table.ts',
    'await this.settle(); // The job',
    'await this.latest(); // The job',
  ],
  "for Hive on a store, a reader's look at the uploads": [
    'commit-protocol/upload/store-table.ts',
    'found.every(Boolean) ||',
    'true ||',
  ],
  'for Hive on a store, the listing after the hint': [
    'commit-protocol/upload/store-table.ts',
    'last > from ? readRecord',
    '!first && last > from ? readRecord',
  ],
  'for Hive on a store, the check that the hinted record is there': [
    'commit-protocol/upload/store-table.ts',
    '(known && (await this.#latestSince(known))) ?? (await this.#latestSince())',
    'await this.#latestSince(known)',
  ],
  'for Hive on a store, the check for a gap in the log': [
    'commit-protocol/upload/store-table.ts',
    '!versions.has(version) &&',
    'false &&',
  ],
  'for Hive on a store, the refusal of a lost upload': [
    'commit-protocol/upload/completion.ts',
    'if (isThere ||',
    'if (true ||',
  ],
  "for Hive on a store, a slow promoter's look at the next version": [
    'commit-protocol/upload/completion.ts',
    "'accept' || (await hasVersion(table, record.version + 1))",
    "'accept'",
  ],
  'for Hive on a store, the removal of _SUCCESS': [
    'commit-protocol/upload/completion.ts',
    'await storage.delete(table.successMarker);',
    ';',
  ],
  "for Hive on a store, the ETag of another tool's file": [
    'commit-protocol/upload/completion.ts',
    'found.etag === record.etags[file.id]',
    'true',
  ],
  'for Hive on a store, the copy of a retired file': [
    'commit-protocol/upload/completion.ts',
    'store.copy(from, to)',
    'store.head(from)',
  ],
  "for Hive on a store, the index of a write's id": [
    'commit-protocol/upload/completion.ts',
    'if (record.id) await',
    'if (false) await',
  ],
  'for Hive on a store, the check for aborted uploads': [
    'commit-protocol/upload/upload-commit-protocol.ts',
    'if (!this.#isLong()) return;',
    'return;',
  ],
  'for Hive on a store, the mark before a commit': [
    'commit-protocol/upload/upload-commit-protocol.ts',
    'await this.beforeCommit();',
    '',
  ],
  'for Hive on a store, the check that a table is not closed': [
    'commit-protocol/upload/upload-commit-protocol.ts',
    'await this.checkNotClosed();',
    '',
  ],
  "for Hive on a store, a creator's claim": [
    'commit-protocol/upload/upload-commit-protocol.ts',
    "if (record.version === 1) await this.claim('hive');",
    '',
  ],
  "for Hive on a store, the refusal of other tools' files": [
    'commit-protocol/upload/upload-commit-protocol.ts',
    '!plan.base && !plan.adopt && !inPlace',
    'false',
  ],
  'for Hive on a store, the checksum of a restored file': [
    'table-formats/hive/restore.ts',
    'if (crc32 !== file.crc32)',
    'if (false)',
  ],
  "for Hive on a store, a reader's move to the retired copy": [
    'table-formats/hive/data-files.ts',
    'following(table, file, opened) :',
    'opened :',
  ],
  'for Hive on a store, the new look for an id after a rival': [
    'commit-protocol/records/repeats.ts',
    'latest.jobId}',
    'latest.uuid}',
  ],
  "for Hive on a store, a writer's catching up": [
    'table-formats/hive/hive-log.ts',
    'table instanceof StoreTable && table.mayBeBehind',
    'false',
  ],
  "Delta: the sync of another tool's commit": [
    'commit-protocol/in-place/disk-commit-store.ts',
    'table.fileSystem.syncFile(table.resolve(path))',
    'Promise.resolve()',
  ],
  "Delta: the log's sync": [
    'commit-protocol/in-place/disk-commit-store.ts',
    'await table.fileSystem.syncDirectory(log);',
    '',
  ],
  'Delta: the syncs above a new log': [
    'commit-protocol/in-place/disk-commit-store.ts',
    'await syncAncestors(table.fileSystem, log);',
    ';',
  ],
  "Delta: the sync of a placement's name": [
    'commit-protocol/in-place/disk-commit-store.ts',
    'await this.table.fileSystem.syncDirectory(dirname(target));',
    '',
  ],
  'Delta: the sync of an empty log': [
    'commit-protocol/in-place/disk-commit-store.ts',
    'await table.fileSystem.syncDirectory(table.path);',
    '',
  ],
  'Delta: the sync of a placement, receipt or checkpoint': [
    'commit-protocol/in-place/disk-commit-store.ts',
    'writeSyncedFile(fileSystem,',
    `writeSyncedFile(${WITHOUT_SYNC},`,
  ],
  'Delta: every sync of a partition': [
    'commit-protocol/in-place/disk-commit-store.ts',
    'table.fileSystem.syncDirectory(table.resolve(directory))',
    'Promise.resolve()',
  ],
  'Delta: the sync of files in place': [
    'commit-protocol/in-place/disk-commit-store.ts',
    'await syncAbove(table, [...staged, ...entry.attachments]);',
    '',
  ],
  'Delta: the sync of files taken back': [
    'commit-protocol/in-place/disk-commit-store.ts',
    'await syncAbove(table, files);',
    '',
  ],
  'Delta: the fence': [
    'commit-protocol/in-place/disk-commit-store.ts',
    '!(await fence(table, jobId))',
    'false',
  ],
  'Delta: the look at the log after the fence': [
    'commit-protocol/in-place/disk-commit-store.ts',
    'placement && !mustStay',
    'placement',
  ],
  "Delta: the removal of a dead job's files": [
    'commit-protocol/in-place/disk-commit-store.ts',
    'placement && !mustStay',
    'false',
  ],
  'Delta: the fence between a restore and a vacuum': [
    'commit-protocol/in-place/disk-commit-store.ts',
    'if (!(await table.fileSystem.stat(join(table.gate(jobId), otherRole)))) continue;',
    'continue;',
  ],
  'Delta: the conflict check': [
    'commit-protocol/in-place/commit.ts',
    '!latest || (await conflicts.passes(',
    'true || (await conflicts.passes(',
  ],
  "Delta: the check of the table's identity": [
    'commit-protocol/in-place/commit.ts',
    'checkIdentity(log, plan, latest);',
    '',
  ],
  'Delta: the check for an earlier id or epoch': [
    'commit-protocol/in-place/commit.ts',
    'if (earlier) return',
    'if (false) return',
  ],
  'Delta: the sync of a commit that is built on': [
    'table-formats/delta/commit/settle.ts',
    'await place.store.syncLog({ unsynced, isNew: version <= 0 });',
    '',
  ],
  'Delta: the doubt about a job whose commit was cleaned away': [
    'table-formats/delta/commit/settle.ts',
    'if (!actions) return true;',
    'if (!actions) continue;',
  ],
  'Delta: the check that a name was new': [
    'table-formats/delta/commit/next-entry.ts',
    'await checkNameWasNew(place, metaData.id, version, actions, nowMs);',
    '',
  ],
  'Delta: the check of the state that is committed on': [
    'table-formats/delta/commit/next-entry.ts',
    'if (latest) checkWritable(',
    'if (false) checkWritable(',
  ],
  "Delta: the check of a rival's protocol and constraints": [
    'table-formats/delta/commit/rivals.ts',
    'if (!fits)',
    'if (false)',
  ],
  "Delta: the exclusion of another format's first commit": [
    'commit-protocol/staging/gate.ts',
    "name.endsWith('.draft') &&",
    'false &&',
  ],
  "Delta: the look at another format's log": [
    'commit-protocol/staging/gate.ts',
    'await checkNoOtherLog(table, dirname(entry.path));',
    '',
  ],
  "the sync of a conversion's marker": [
    'table-formats/delta/convert/convert-to-delta.ts',
    'await job.syncDirectory(table.internal);',
    '',
  ],
  "a conversion's check of what rivals added": [
    'table-formats/delta/convert/convert-to-delta.ts',
    'await checkRivals(table, checked, latest, signal);',
    '',
  ],
  "the sync of a conversion's record": [
    'table-formats/delta/convert/finish.ts',
    'await job.syncDirectory(table.log);',
    '',
  ],
  "the sync of a conversion's receipt": [
    'table-formats/delta/convert/conversion-job.ts',
    'writeSyncedFile(fileSystem,',
    `writeSyncedFile(${WITHOUT_SYNC},`,
  ],
  "the sync of the directory of a conversion's receipts": [
    'table-formats/delta/convert/conversion-job.ts',
    '[directory, table.internal]',
    '[table.internal]',
  ],
  "the sync above a conversion's receipts": [
    'table-formats/delta/convert/conversion-job.ts',
    '[directory, table.internal]',
    '[directory]',
  ],
  "the sync of a conversion's Delta log": [
    'table-formats/delta/convert/finish.ts',
    'await job.syncDirectory(table.deltaLog);',
    '',
  ],
  "the sync above a conversion's Delta log": [
    'table-formats/delta/convert/finish.ts',
    'await job.syncDirectory(table.path);',
    '',
  ],
  "the sync of a conversion's deletions": [
    'table-formats/delta/convert/finish.ts',
    "await tolerate(job.syncDirectory(table.retired), 'ENOENT');",
    '',
  ],
  'for jobs on a store, the refusal of a store without conditional writes': [
    'commit-protocol/upload/store-job-lease.ts',
    '(await Promise.all(tries)).every(Boolean)',
    'false',
  ],
  'for jobs on a store, the check of a lease before a commit': [
    'commit-protocol/upload/store-job.ts',
    'beforeTry: () => this.checkLease(),',
    '',
  ],
  "for jobs on a store, the limit on a lease's gap": [
    'commit-protocol/upload/store-job-lease.ts',
    'if (this.#holds()) return;',
    'return;',
  ],
  "for jobs on a store, the store's own clock": [
    'commit-protocol/upload/store-jobs.ts',
    'nowMs - lease.modifiedMs',
    'host.now() - lease.modifiedMs',
  ],
  'for jobs on a store, the wait for a commit that may arrive': [
    'commit-protocol/upload/store-jobs.ts',
    'if (job.committing && !verdict) return false;',
    '',
  ],
  'for jobs on a store, the wait for other requests that may arrive': [
    'commit-protocol/upload/store-jobs.ts',
    ' || job.unsettled',
    '',
  ],
  "for jobs on a store, the sparing of a dead job's committed files": [
    'commit-protocol/upload/store-jobs.ts',
    'for (const url of verdict || []) doomed.delete(url);',
    '',
  ],
  'for jobs on a store, the sparing of the files of a job with no lease': [
    'commit-protocol/upload/store-jobs.ts',
    ' && job.firstVersion !== undefined',
    '',
  ],
  'for jobs on a store, the note of a key before its upload': [
    'commit-protocol/upload/store-staging.ts',
    'noted ?? this.notes.add(path)',
    'noted',
  ],
  "for jobs on a store, an attempt's own keys": [
    'commit-protocol/upload/store-staging.ts',
    'const stem = mayHaveTwin',
    'const stem = false',
  ],
  "for jobs on a store, a worker's check that its job goes on": [
    'commit-protocol/upload/store-staging.ts',
    'this.isWorker && !(await this.#hasLease())',
    'false',
  ],
  'for jobs on a store, the check that a table is not closed': [
    'commit-protocol/in-place/object-commit-store.ts',
    '[job.checkNotClosed(), read()]',
    '[undefined, read()]',
  ],
  "for jobs on a store, a Delta creator's claim": [
    'commit-protocol/in-place/object-commit-store.ts',
    "if (entry.isFirst) await job.claim('delta');",
    '',
  ],
  "for jobs on a store, a creator's look at the other log": [
    'commit-protocol/upload/store-job.ts',
    'await this.storage.stat(join(path, LOGS[other]))',
    'false',
  ],
  'for jobs on a store, the exclusion of vacuum and restore': [
    'commit-protocol/in-place/object-commit-store.ts',
    '!(await job.takeRole(role, otherRole))',
    'false',
  ],
  'for jobs on a store, the check of a lease before a delete': [
    'commit-protocol/in-place/object-commit-store.ts',
    'job.checkLease();\n          return store.delete',
    'return store.delete',
  ],
  "for jobs on a store, a failed vacuum's hold on its role": [
    'commit-protocol/in-place/object-commit-store.ts',
    'deletesMayLand = true;',
    '',
  ],
  'for jobs on a store, the look at an entry whose reply was lost': [
    'storage/objects/object-storage.ts',
    'Buffer.compare(winner, bytes) === 0',
    'false',
  ],
  'the check that an epoch reads the files that it planned': [
    'sources/follow/pieces.ts',
    'this.#byName ? piece.version : undefined',
    'undefined',
  ],
  'the check that a stream has opened the file that it saw': [
    'sources/follow/open-files.ts',
    'if (status?.identity !== seen.status.identity) return undefined;',
    'if (!status) return undefined;',
  ],
  'a store: reading back a conditional write': [
    'storage/objects/object-storage.ts',
    'return isOurs;',
    'return false;',
  ],
  "a store: comparing the winner's bytes": [
    'storage/objects/object-storage.ts',
    'return isOurs;',
    'return true;',
  ],
  'a store: the condition of a conditional write': [
    'storage/objects/object-storage.ts',
    'await this.store.put(url, bytes, { ifAbsent: true });',
    'await this.store.put(url, bytes);',
  ],
  'a store: the unknown outcome of a conditional write': [
    'storage/objects/object-storage.ts',
    "mayLand ||= systemCode(error) === 'EIO';",
    '',
  ],
  'a store: asking before each try': ['storage/objects/object-storage.ts', 'beforeTry?.();', ''],
  'a store: trying again after a 409': [
    'storage/objects/object-storage.ts',
    " || systemCode(error) === 'EBUSY';",
    ';',
  ],
  'a store: the probe for conditional writes': [
    'storage/objects/object-storage.ts',
    'this.#probe(scratchUrl)',
    'Promise.resolve()',
  ],
  'a store: probing again after a failure': [
    'storage/objects/object-storage.ts',
    'this.#probed = undefined;',
    '',
  ],
  'a store: the ETag of a read': ['storage/objects/object-storage.ts', ', ifMatch: etag', ''],
  'a store: the length of a read': [
    'storage/objects/object-storage.ts',
    'if (bytes.length === end - start) return bytes;',
    'return bytes;',
  ],
  'a store: the later pages of a listing': [
    'storage/objects/object-storage.ts',
    'token = pages[pages.length - 1].next',
    'token = undefined',
  ],
  "a store: the copy of an upload's bytes": ['storage/objects/upload.ts', 'Buffer.from(piece)', 'piece'],
  'a store: word of an upload before its start': [
    'storage/objects/upload.ts',
    'await this.beforeStart?.();',
    '',
  ],
  'a store: aborting a stray upload': ['storage/objects/upload.ts', 'if (tries > 1)', 'if (false)'],
  "a store: looking for a completed upload's object": [
    'storage/objects/upload.ts',
    'return (await storage.retrying((store) => store.head(upload.url))) !== undefined;',
    'return true;',
  ],
  'a store: the bound on what is fetched ahead': [
    'storage/objects/object-file.ts',
    'if (held > HELD_BYTES - 4 * PIECE_BYTES) break;',
    '',
  ],
  'Divided: the marks of the later rows of a matched key': [
    'execution/row-level/divided/probe-parts.ts',
    'matcher.markRepeats(matched);',
    '',
  ],
  'Divided: the second row of a key that does not fit': [
    'execution/row-level/divided/source-part.ts',
    ' || repeats[firstRows[row]] === row',
    '',
  ],
  "Divided: an upsert's winners": [
    'execution/row-level/divided/source-part.ts',
    'source = withLatestRows(source);',
    'void 0;',
  ],
  'Divided: the parts that only insert': [
    'execution/row-level/divided/probe-parts.ts',
    'source.insert || targets[part]',
    'targets[part]',
  ],
  'Upserts: the order within a batch': [
    'execution/row-level/latest-rows.ts',
    'if (isOlder(row, winners[first]))',
    'if (false)',
  ],
  'Upserts: the refusal of null keys': [
    'execution/row-level/latest-rows.ts',
    'if (missing < 0) return;',
    'return;',
  ],
  'Upserts: the refusal of a repeated key': [
    'execution/row-level/latest-rows.ts',
    'by === undefined ? undefined : olderIn',
    'by === undefined ? () => false : olderIn',
  ],
  'Upserts: ignoring a late update': [
    'operations/change-rows/upsert-rules.ts',
    "action: 'update', where: isNew",
    "action: 'update'",
  ],
  'Upserts: ignoring a late delete': [
    'operations/change-rows/upsert-rules.ts',
    "join('and', [deletes, isNew])",
    'deletes',
  ],
  "Upserts: a null in the table's latestBy": [
    'operations/change-rows/upsert-rules.ts',
    "isNull(side('target')),",
    '',
  ],
  'Upserts: inserting where deleteWhere is null': [
    'operations/change-rows/upsert-rules.ts',
    'isNot(true, deletes)',
    "{ kind: 'not', condition: deletes }",
  ],
  "Upserts: the epoch's offset": ['operations/change-rows/run-change.ts', 'epoch: stream?.epoch,', ''],
  'Drift: keeping new whole numbers beyond 2^53 out of a double': [
    'data/schema/wider-type.ts',
    'fitsDouble && !unsafe',
    'fitsDouble',
  ],
  'Drift: keeping old whole numbers beyond 2^53 out of a double': [
    'operations/write/settle-types.ts',
    'await weighOldRows(table, doubts, signal);',
    '',
  ],
  'Drift: the microseconds of a row that waits on the disk': [
    'sources/rows/kept-rows.ts',
    'micros.size > 0',
    'false',
  ],
  'Drift: not cloning a value of no type': [
    'sources/rows/kept-rows.ts',
    'copier.onlyData ? copier.size : undefined',
    'copier.size',
  ],
  "the check of an input's version": [
    'storage/file-version.ts',
    'if (!planned.version) return storage.open(planned.path);',
    'return storage.open(planned.path);',
  ],
  'Services: the refusal to replace rows with none': [
    'sources/rows/sifted-scan.ts',
    '!anyGood &&',
    'false &&',
  ],
  'Services: the count by which a merge knows of bad rows': [
    'sources/rows/sifted-scan.ts',
    'count(REJECTED_ROWS.name, numbers.size);',
    '',
  ],
  'Services: leaving out the rows that were reported': [
    'sources/rows/sifted-scan.ts',
    '.numbers.has(',
    '.numbers.has(0 * ',
  ],
  "Services: the copy of an iterable's row": ['sources/rows/sifted-scan.ts', 'copier.copy(row, type)', 'row'],
  "Services: the copy of an appender's row": ['operations/appender/appender.ts', 'this.#copy(row)', 'row'],
  'Services: saying that an outcome is unknown': [
    'operations/appender/appender-commits.ts',
    'doubt ? stillUnknown(doubt, error) : error',
    'error',
  ],
  'Services: knowing a doubtful commit in the table': [
    'operations/appender/appender-commits.ts',
    "? 'landed' : 'lost'",
    "? 'lost' : 'lost'",
  ],
  'Schemas: the conflict of an alter with new files': [
    'operations/upkeep/alter.ts',
    'change.rewritesFiles ? () => true : undefined',
    'undefined',
  ],
  'Schemas: the conflict of a widening write with new files': [
    'table/file-write-builder.ts',
    'this.#converts ? () => true : ',
    '',
  ],
  "Schemas: the new spelling of an old file's partition": [
    'table/schema-change/conversion.ts',
    'where(describe(file))',
    'where(file)',
  ],
  "Schemas: leaving out an old type's statistics": [
    'table/schema-change/old-files.ts',
    'stats.columns.filter(([name]) => isKept(name))',
    'stats.columns',
  ],
  'Schemas: the rewrite that a drop needs': [
    'table-formats/schema-change.ts',
    "return ['drop'];",
    'return [];',
  ],
  'Schemas: the check that a field with no place is null': [
    'table/schema-change/convert-columns.ts',
    '[...to, ...homeless]',
    'to',
  ],
  "Schemas: the check of a map's keys": [
    'table/schema-change/convert-columns.ts',
    'if (keysChange) checkKeys(to, converted, length);',
    '',
  ],
};
